import { type PlotOptions, plot } from '@observablehq/plot';
import type { VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';

interface Props {
  /** What the picture shows, for those who cannot see it. */
  readonly summary: string;
  readonly options: PlotOptions;
}

/** A plot as wide as its place on the page. Colours are given as they are, not through a scale. */
export function Chart({ summary, options }: Props): VNode {
  const holder = useRef<HTMLDivElement>(null);
  const [width, setWidth] = useState(0);

  useLayoutEffect(() => {
    const observer = new ResizeObserver(([{ contentRect }]) => setWidth(Math.floor(contentRect.width)));
    if (holder.current) observer.observe(holder.current);
    return () => observer.disconnect();
  }, []);

  useLayoutEffect(() => {
    if (width === 0) return;
    const svg = plot({ width, height: 220, marginBottom: 38, color: { type: 'identity' }, ...options });
    // The content security policy refuses inline style sheets; styles/charts.css has these rules.
    svg.querySelector('style')?.remove();
    // The summary speaks for the whole picture, and Plot's labels on its parts are not valid there.
    for (const part of svg.querySelectorAll('[aria-label]')) {
      part.setAttribute('data-part', part.getAttribute('aria-label') ?? '');
      part.removeAttribute('aria-label');
    }
    holder.current?.replaceChildren(svg);
  }, [width, options]);

  return <div class="chart" ref={holder} role="img" aria-label={summary} />;
}
