import type { Arena } from '../../wasm/arena.ts';
import type { Decider } from '../decision/decider.ts';
import type { Model } from '../graph/model.ts';
import type { Certificate } from './certificate.ts';
import type { Check } from './check.ts';
import { openGlobal } from './global/open.ts';
import { Verifier } from './per-input/verifier.ts';
import { openStatistical } from './statistical/open.ts';

/**
 * The checks of each part that a certificate has, in the order that they are tried. Nothing here builds
 * one.
 */
export function openChecks(certificate: Certificate, rung: Model, decider: Decider, arena?: Arena): Check[] {
  return [
    certificate.perInput && new Verifier(certificate.perInput, decider, rung, arena),
    certificate.global && openGlobal(certificate.global, decider, rung),
    certificate.statistical && openStatistical(certificate.statistical, decider),
  ].filter((check) => check !== undefined);
}
