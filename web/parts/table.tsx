import type { ComponentChildren, VNode } from "preact";
import { CONSOLE_LIMITS } from "../../protocol/console/contract.ts";
import { here, useRoute } from "../lib/route.ts";

export interface Column<Row> {
  /** Empty for a column of buttons. */
  title: string;
  /** `main` takes the room that is left, and wraps. Others stay on one line. */
  kind?: "main" | "number";
  cell(row: Row): ComponentChildren;
}

interface TableProps<Row> {
  rows: Row[];
  columns: Column<Row>[];
  keyOf(row: Row): string;
  empty: ComponentChildren;
}

export function Table<Row>({ rows, columns, keyOf, empty }: TableProps<Row>): ComponentChildren {
  if (rows.length === 0) return empty;
  return (
    <div class="card table">
      <table>
        <thead>
          <tr>
            {columns.map(({ title, kind }) => (
              <th key={title} scope="col" class={kind}>
                {title || <span class="unseen">Actions</span>}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row) => (
            <tr key={keyOf(row)}>
              {columns.map(({ title, kind, cell }) => (
                <td key={title} class={title ? kind : "buttons"} data-label={title}>
                  {cell(row)}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

/** Pages by cursor, so that the last page costs as little as the first. The browser's Back goes one page back. */
export function Pager({ next, first = "Newest", more = "Older" }: PagerProps): VNode | null {
  const { cursor } = useRoute().params;
  if (!next && !cursor) return null;
  return (
    <nav class="pager" aria-label="Pages">
      {cursor && (
        <a class="button" href={here({ cursor: null })}>
          ← {first}
        </a>
      )}
      {next && (
        <a class="button" rel="next" href={here({ cursor: next })}>
          {more} →
        </a>
      )}
    </nav>
  );
}

interface PagerProps {
  next: string | null;
  first?: string;
  more?: string;
}

/** For a list that the API gives whole. */
export function PagedTable<Row>({ rows, ...table }: TableProps<Row>): VNode {
  const { rowsPerPage } = CONSOLE_LIMITS;
  // Deleting a row can take away the page that it was on.
  const lastStart = (Math.ceil(rows.length / rowsPerPage) - 1) * rowsPerPage;
  const start = Math.max(0, Math.min(lastStart, Number(useRoute().params.cursor) || 0));
  const end = start + rowsPerPage;
  return (
    <>
      <Table {...table} rows={rows.slice(start, end)} />
      <Pager next={end < rows.length ? String(end) : null} first="First" more="Next" />
    </>
  );
}
