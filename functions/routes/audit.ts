import { type AuditView, auditSchema } from '../../core/api/views.ts';
import { auditBound } from '../../core/certify/audit/bound.ts';
import { DEFAULT_PROMISE } from '../../core/certify/statistical/defaults.ts';
import { auditTermsOf } from '../../core/pipeline/audited.ts';
import { forgetPublished, POINTER_PREFIX } from '../../durable-objects/storage/published.ts';
import { timeOf } from '../../durable-objects/time.ts';
import { type HttpContext, route } from '../http/route.ts';
import { reportUsage } from '../serving/usage.ts';
import { withPathVersion } from '../serving/versions.ts';
import { VERSION_PATH } from './versions.ts';

async function describeAudit(c: HttpContext, lift: boolean): Promise<AuditView> {
  const { platform } = c.env;
  const { name, number, terms } = await withPathVersion(c, ({ name, number, version }) => ({
    name,
    number,
    terms: auditTermsOf(version),
  }));
  // First, so that catches made before a suspension is lifted cannot bring it back.
  await reportUsage(platform);
  if (lift) {
    await platform.registry.liftSuspension(name, number);
    forgetPublished(POINTER_PREFIX + name);
  }
  const { suspendedAt, ...counts } = await platform.registry.auditOf(name, number);
  return {
    ...auditBound(counts, terms?.share ?? 0, terms?.confidence ?? DEFAULT_PROMISE.confidence),
    suspended: suspendedAt !== null,
    suspendedAt: suspendedAt === null ? undefined : timeOf(suspendedAt),
    rate: terms?.rate,
    share: terms?.share,
  };
}

export const auditRoutes = [
  route(
    {
      id: 'getAudit',
      method: 'get',
      path: `${VERSION_PATH}/audit`,
      summary: "Bound how many of a version's statistical answers have differed from float's",
      access: 'admin',
      reply: auditSchema,
    },
    (c) => describeAudit(c, false),
  ),
  route(
    {
      id: 'liftSuspension',
      method: 'delete',
      path: `${VERSION_PATH}/suspension`,
      summary: 'Let a suspended version answer from its rungs again',
      access: 'admin',
      reply: auditSchema,
    },
    (c) => describeAudit(c, true),
  ),
];
