import { type DriftView, driftSchema } from '../../core/api/views.ts';
import { driftOf, rowsCounted } from '../../core/drift/compare.ts';
import { route } from '../http/route.ts';
import { reportUsage } from '../serving/usage.ts';
import { withPathVersion } from '../serving/versions.ts';
import { hoursQuery } from './models.ts';
import { VERSION_PATH } from './versions.ts';

export const driftRoute = route(
  {
    id: 'getDrift',
    method: 'get',
    path: `${VERSION_PATH}/drift`,
    summary: 'Compare the inputs that a version has answered with its calibration rows',
    access: 'admin',
    query: hoursQuery,
    reply: driftSchema,
  },
  async (c, { query }): Promise<DriftView> => {
    const { platform } = c.env;
    const { name, number, profile } = await withPathVersion(c, ({ name, number, version }) => ({
      name,
      number,
      profile: version.profile,
    }));
    if (!profile) return { rows: 0, calibrationRows: 0, measures: [] };
    await reportUsage(platform);
    const counts = await platform.registry.countInputs(name, number, query.hours);
    return {
      rows: rowsCounted(counts),
      calibrationRows: rowsCounted(profile.spreads[0].counts),
      measures: driftOf(profile, counts),
    };
  },
);
