import type { VNode } from "preact";
import { useState } from "preact/hooks";

export interface Bar {
  label: string;
  value: number;
  detail: string;
}

const LABELS = 5;
/** Half of it is a cent, the least that a label can say. */
const LOWEST_TOP = 0.02;
const GRID = [1, 0.5, 0];

/** The next of 1, 2, 4, 6 or 8 times a power of ten, so that half of it is round as well. */
function roundUp(value: number): number {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([1, 2, 4, 6, 8].find((step) => step * power >= value) ?? 10);
}

/** Drawn in percentages, so that it fits any width while its text keeps its size. */
export function BarChart({
  title,
  bars,
  format,
}: {
  title: string;
  bars: Bar[];
  format(value: number): string;
}): VNode {
  const [pointed, setPointed] = useState<number | undefined>(undefined);
  const top = roundUp(Math.max(LOWEST_TOP, ...bars.map(({ value }) => value)));
  const width = 100 / bars.length;
  const labelEvery = Math.ceil(bars.length / LABELS);
  const read = bars[pointed ?? bars.length - 1];
  return (
    <figure class="chart" aria-label={title}>
      <figcaption>
        <b>{read?.label}</b> {read?.detail}
      </figcaption>
      <svg onPointerLeave={() => setPointed(undefined)}>
        <title>{title}</title>
        {GRID.map((part) => (
          <g key={part}>
            <line x1="0" x2="100%" y1={`${100 - part * 100}%`} y2={`${100 - part * 100}%`} />
            <text class="tick" x="-8" y={`${100 - part * 100}%`} dy="4">
              {format(top * part).replace(/\.00$/, "")}
            </text>
          </g>
        ))}
        {bars.map(({ label, value, detail }, index) => (
          <g key={label} class="day" onPointerEnter={() => setPointed(index)}>
            <title>{`${label}: ${detail}`}</title>
            <rect class="reach" x={`${index * width}%`} width={`${width}%`} height="100%" />
            <rect
              class="bar"
              x={`${(index + 0.15) * width}%`}
              y={`${100 - (100 * value) / top}%`}
              width={`${0.7 * width}%`}
              height={`${(100 * value) / top}%`}
              rx="2"
            />
            {(bars.length - 1 - index) % labelEvery === 0 && (
              <text x={`${(index + 0.5) * width}%`} y="100%" dy="18">
                {label}
              </text>
            )}
          </g>
        ))}
      </svg>
    </figure>
  );
}
