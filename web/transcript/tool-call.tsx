import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import { pretty } from "../lib/format.ts";
import { Badge, Fold, Pre, Status } from "../parts/basics.tsx";
import { Patch } from "../workspace/index.ts";
import { countLines, type Edit, editsOf } from "./edits.ts";
import type { ToolItem } from "./fold-events.ts";
import { plainOutput } from "./output.ts";

/** A longer edit starts folded. */
const OPEN_CHARACTERS = 2000;
const TAIL_LINES = 3;
const TAIL_CHARACTERS = 400;

export function ToolCall({ item: { use, result }, isLive }: { item: ToolItem; isLive: boolean }): VNode {
  const edits = use ? editsOf(use) : [];
  const isCommand = use?.kind === "shell";
  const content = result?.content ?? "";
  const output = useMemo(() => (isCommand ? plainOutput(content) : content), [isCommand, content]);
  const isEdit = edits.length > 0;
  const title = isEdit ? edits.map(({ path }) => shortPath(path)).join(", ") : use?.title || use?.name;
  const summary = (
    <>
      <Line
        kind={isEdit ? "edit" : use && use.kind !== "other" ? use.kind : "tool"}
        text={title || "An earlier call"}
      />
      {isEdit && <Counts edits={edits} />}
      {result?.is_error && <Badge tone="bad">failed</Badge>}
      {!result && (isLive ? <Status of="running" /> : <Badge>no result</Badge>)}
    </>
  );
  const isShort = edits.reduce((sum, { patch }) => sum + patch.length, 0) <= OPEN_CHARACTERS;
  const tail = isCommand && output.slice(-TAIL_CHARACTERS).split("\n").slice(-TAIL_LINES).join("\n");
  return (
    <div class="step">
      <Fold summary={summary} startsOpen={isEdit && isShort} closed={tail && <pre class="tail">{tail}</pre>}>
        {() => (
          <>
            {edits.map((edit) => (
              <EditView key={edit.path} edit={edit} isNamed={edits.length > 1} />
            ))}
            {use && !isEdit && <Pre>{isCommand ? `$ ${use.title}` : `${use.name} ${pretty(use.input)}`}</Pre>}
            {result && (!isEdit || result.is_error) && <Pre>{output || "(no output)"}</Pre>}
          </>
        )}
      </Fold>
    </div>
  );
}

export function Line({ kind, text }: { kind: string; text: string }): VNode {
  return (
    <>
      <span class="kind">{kind}</span>
      <span class={kind === "thought" ? "title dim" : "title mono"}>{text}</span>
    </>
  );
}

function Counts({ edits }: { edits: Edit[] }): VNode {
  const [added, removed] = useMemo(() => [countLines(edits, "+"), countLines(edits, "-")], [edits]);
  return (
    <span class="tally mono">
      <span class="good">+{added}</span> <span class="bad">−{removed}</span>
    </span>
  );
}

function EditView({ edit: { path, patch, isNumbered, note }, isNamed }: { edit: Edit; isNamed: boolean }): VNode {
  return (
    <div class="edit">
      {(isNamed || note || !patch) && <small class="mono file">{note ? `${path} (${note})` : path}</small>}
      {patch && <Patch path={path} patch={patch} numbered={isNumbered} />}
    </div>
  );
}

/** The end of an absolute path, which is the part that a phone has room for. */
function shortPath(path: string): string {
  const parts = path.split("/");
  return path.startsWith("/") && parts.length > 4 ? `…/${parts.slice(-3).join("/")}` : path;
}
