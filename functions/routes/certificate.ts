import { z } from 'zod';
import { certificateFileOf } from '../../core/pipeline/certificates/certificate-file.ts';
import { rungOf } from '../../core/pipeline/version.ts';
import { route } from '../http/route.ts';
import { withPathVersion } from '../serving/versions.ts';
import { VERSION_PATH } from './versions.ts';

export const certificateRoutes = [
  route(
    {
      id: 'downloadCertificate',
      method: 'get',
      path: `${VERSION_PATH}/certificate.json`,
      summary: "Download a rung's global bounds, tied by hash to the model, the domain and the arithmetic",
      access: 'admin',
      query: z.strictObject({ precision: z.string().optional().describe('The lowest rung by default') }),
      reply: z.looseObject({
        qef: z.array(z.number()),
        pairs: z.array(z.array(z.number())),
        sha256: z.string(),
      }),
    },
    (c, { query }) =>
      withPathVersion(c, async ({ name, number, version, store }) => {
        const rung = rungOf(version, query.precision);
        return c.json(await certificateFileOf(version, rung, store), 200, {
          'Content-Disposition': `attachment; filename="${name}-${number}-${rung.precision}.certificate.json"`,
        });
      }),
  ),
];
