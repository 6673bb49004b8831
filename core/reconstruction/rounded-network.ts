import { required } from '../errors.ts';
import type { Layer } from '../graph/layer.ts';
import type { Grid } from '../grids/grid.ts';
import { Network } from '../runtime/gradients/network.ts';
import { quantizerFor } from '../runtime/gradients/quantizers.ts';
import type { Workspace } from '../runtime/gradients/workspace.ts';
import { withDequantized } from '../training/simulated.ts';
import { learnableLayers, type ReconstructionLoss } from './objective.ts';
import type { Unit } from './units.ts';

interface Wanted {
  readonly layers: readonly string[];
  readonly inputs: readonly string[];
  readonly outputs: readonly string[];
  readonly grids: ReadonlyMap<string, Grid>;
  /** The grids of the inputs never learn. */
  readonly learnsSteps: boolean;
}

/** A network that gives the gradients which a `ReconstructionLoss` owes. */
export function roundedNetwork(
  workspace: Workspace,
  unit: Pick<Unit, 'graph' | 'weights'>,
  { layers, inputs, outputs, grids, learnsSteps }: Wanted,
): { network: Network } & Pick<ReconstructionLoss, 'quantizers' | 'seen'> {
  const constantsOf = ({ name }: Layer): readonly string[] =>
    required(
      unit.graph.nodes.find((node) => node.name === name),
      `layer ${name}`,
    ).inputs.slice(1);
  const quantizers = new Map(
    [...grids].map(([value, grid]) => [
      value,
      quantizerFor(workspace, grid, learnsSteps && !inputs.includes(value)),
    ]),
  );
  const learn = learnableLayers(unit, layers).flatMap(constantsOf);
  const network = new Network(workspace, withDequantized(unit.graph, unit.weights), {
    inputs,
    outputs,
    learn,
    quantizers,
  });
  return {
    network,
    quantizers,
    seen(layer) {
      const [weight, bias] = constantsOf(layer).map((name) => network.parameter(name));
      return { weight, bias };
    },
  };
}
