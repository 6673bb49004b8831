import { z } from 'zod';
import { withLabels } from '../../core/data/labels.ts';
import { previewRows } from '../../core/data/preview.ts';
import { readRows, streamLabels } from '../../core/data/read.ts';
import { openFile } from '../../core/store/file.ts';
import { route } from '../http/route.ts';
import { withPathVersion } from '../serving/versions.ts';

/** Calibration rows are not shown, because a scheduled run may have drawn them from live inputs. */
export const previewRoute = route(
  {
    id: 'previewRows',
    method: 'get',
    path: '/v1/models/:name/versions/:version/rows',
    summary: "Show the first rows of a version's evaluation data, if it has any",
    access: 'admin',
    reply: z.object({
      rows: z.array(
        z.object({
          values: z.array(z.number().nullable()),
          input: z.unknown().optional().describe('The row as a text, or keyed by column or input'),
          label: z.int().optional(),
        }),
      ),
    }),
  },
  (c) =>
    withPathVersion(c, async ({ version: { sources, recipe }, store, classifier }) => {
      if (!sources.evaluation) return { rows: [] };
      const { batches } = await readRows(openFile(store, sources.evaluation), classifier.layout);
      const labels = sources.labels && (await streamLabels(openFile(store, sources.labels), recipe.classes));
      return { rows: await previewRows(labels ? withLabels(batches, labels) : batches, classifier.layout) };
    }),
);
