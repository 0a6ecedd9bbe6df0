import { useEffect, useState } from "preact/hooks";
import type * as Highlighter from "./highlighter/main.ts";
import type { Row } from "./rows.ts";

export type Colours = Map<Row, Highlighter.Token[]>;

const ADDRESS: string = "/console/assets/highlighter.js";
/** Some grammars take time that grows with the square of their input, so each run is kept small. */
const LINE_CHARACTERS = 1000;
const RUN_CHARACTERS = 20_000;

let loading: Promise<typeof Highlighter> | undefined;

/** Empty at first, and for good if the highlighter cannot be loaded: the text is readable without it. */
export function useColours(path: string, rows: Row[]): Colours {
  const [colours, setColours] = useState<Colours>(new Map());
  useEffect(() => {
    let isWanted = rows.length > 0;
    const paint = async (): Promise<void> => {
      loading ??= import(ADDRESS);
      const { highlight } = await loading;
      const painted: Colours = new Map(colours);
      for (const run of runsOf(rows.filter((row) => !colours.has(row)))) {
        // Lets the browser scroll and paint in between.
        await new Promise((resolve) => setTimeout(resolve));
        if (!isWanted) return;
        // Each side is a program of its own. The lines that they share take the colours of the new one.
        for (const other of run.some(({ kind }) => kind === "removed") ? ["added", "removed"] : ["removed"]) {
          const side = run.filter(({ kind }) => kind !== other);
          const tokens = highlight(
            path,
            side.map(({ text }) => text),
          );
          for (const [index, row] of side.entries()) if (tokens?.[index]) painted.set(row, tokens[index]);
        }
      }
      setColours(new Map(rows.flatMap((row) => (painted.has(row) ? [[row, painted.get(row) ?? []]] : []))));
    };
    if (isWanted) paint().catch(() => {});
    return () => {
      isWanted = false;
    };
  }, [path, rows]);
  return colours;
}

function runsOf(rows: Row[]): Row[][] {
  const runs: Row[][] = [[]];
  let size = 0;
  for (const row of rows) {
    if (row.kind === "hunk" || size > RUN_CHARACTERS) {
      runs.push([]);
      size = 0;
    }
    if (row.kind === "hunk" || row.kind === "note" || row.text.length > LINE_CHARACTERS) continue;
    runs.at(-1)?.push(row);
    size += row.text.length;
  }
  return runs.filter((run) => run.length > 0);
}
