import type { VNode } from 'preact';
import { useEffect } from 'preact/hooks';
import { hrefOf } from './place.ts';
import { live, useReading } from './requests.ts';
import { Heading } from './ui/heading.tsx';
import { Empty, Pending } from './ui/states.tsx';

/** Leads to the first model, or else invites one. */
export function Home(): VNode {
  const models = useReading((client) => client.listModels(), live);
  const first = models.data?.[0]?.name;
  useEffect(() => {
    if (first) location.replace(hrefOf({ page: 'report', model: first }));
  }, [first]);
  if (!models.data || first) return <Pending of={models} />;
  return (
    <>
      <Heading title="Models" />
      <div class="card">
        <Empty title="No models yet">
          <p>
            Bring an ONNX classifier with some of its pictures, rows or texts. You get a smaller model to
            download, and an endpoint that gives the original’s answers.
          </p>
          <a class="button primary" href={hrefOf({ page: 'upload' })}>
            Quantize a model
          </a>
        </Empty>
      </div>
    </>
  );
}
