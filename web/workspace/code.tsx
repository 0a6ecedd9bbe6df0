import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import { plural } from "../lib/format.ts";
import { useColours } from "./colours.ts";
import type { Token } from "./highlighter/main.ts";
import { type Row, rowsOfFile, rowsOfPatch } from "./rows.ts";
import { plainCode } from "./text.ts";

const FIRST_ROWS = 300;
const MORE_ROWS = 1000;
const LINE_CHARACTERS = 2000;
const SIGNS: Partial<Record<Row["kind"], string>> = { added: "+", removed: "−" };

type Columns = ("before" | "after")[];

/** A unified diff, with or without its file headers. `path` chooses the language. */
export function Patch({ path, patch, numbered = true }: { path: string; patch: string; numbered?: boolean }): VNode {
  const rows = useMemo(() => (numbered ? rowsOfPatch(patch) : withoutPlaces(rowsOfPatch(patch))), [patch, numbered]);
  const columns: Columns = numbered ? ["before", "after"] : [];
  return <Code path={path} rows={rows} columns={columns.filter((side) => rows.some((row) => row[side]))} />;
}

/** For a fragment, whose place in its file is not known. */
function withoutPlaces(rows: Row[]): Row[] {
  return rows.flatMap((row, index) => (row.kind !== "hunk" ? row : index === 0 ? [] : { ...row, text: "⋯" }));
}

export function Source({ path, text }: { path: string; text: string }): VNode {
  const rows = useMemo(() => rowsOfFile(text), [text]);
  return <Code path={path} rows={rows} columns={["after"]} />;
}

function Code({ path, rows, columns }: { path: string; rows: Row[]; columns: Columns }): VNode {
  const [limit, setLimit] = useState(FIRST_ROWS);
  const shown = useMemo(() => rows.slice(0, limit), [rows, limit]);
  const colours = useColours(path, shown);
  const left = rows.length - shown.length;
  return (
    <div class="code-rows">
      {shown.map((row, index) => (
        <div key={index} class={`code-row ${row.kind === "note" ? "remark" : row.kind}`}>
          {columns.map((side) => (
            <span key={side} class={`code-number ${side}`} data-number={row[side]} aria-hidden="true" />
          ))}
          <span class="code-text" data-sign={SIGNS[row.kind]}>
            <Line text={row.text} tokens={colours.get(row)} />
          </span>
        </div>
      ))}
      {left > 0 && (
        <button type="button" class="show-more" onClick={() => setLimit(limit + MORE_ROWS)}>
          Show more ({plural(left, "line")} left)
        </button>
      )}
    </div>
  );
}

function Line({ text, tokens }: { text: string; tokens?: Token[] }): VNode {
  const [isWhole, setWhole] = useState(false);
  if (text.length > LINE_CHARACTERS && !isWhole) {
    return (
      <>
        {plainCode(text.slice(0, LINE_CHARACTERS))}{" "}
        <button type="button" onClick={() => setWhole(true)}>
          Show {plural(text.length - LINE_CHARACTERS, "more character")}
        </button>
      </>
    );
  }
  const paint = ({ text, kind }: Token, index: number): VNode | string =>
    kind ? (
      <span key={index} data-token={kind}>
        {plainCode(text)}
      </span>
    ) : (
      plainCode(text)
    );
  return <>{tokens ? tokens.map(paint) : plainCode(text)}</>;
}
