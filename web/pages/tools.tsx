import type { VNode } from "preact";
import type { AdminToolsReply, ToolMethod, ToolReport } from "../../protocol/api/tools.ts";
import { call } from "../lib/api.ts";
import { plural, pretty, words } from "../lib/format.ts";
import { useLoad } from "../lib/load.ts";
import { link } from "../lib/route.ts";
import { Action } from "../parts/actions.tsx";
import { Await, Badge, Empty, Fold, Note, Page, Pre, type Tone } from "../parts/basics.tsx";

/** In the order of the page: what needs mending comes first. */
const TONES: Record<ToolReport["status"], Tone> = {
  broken: "bad",
  missing_secrets: "warn",
  loading: "busy",
  ready: "good",
};
const rank = ({ status }: ToolReport): number => Object.keys(TONES).indexOf(status);

export function Tools(): VNode {
  const list = useLoad<AdminToolsReply>("/admin/tools");
  const reload = (
    <Action label="Reload" done="The tools were reloaded." run={() => call("POST", "/admin/reload-tools")} />
  );
  return (
    <Page title="Tools" about="What agents and workflows can call, and what failed to load." actions={reload}>
      <Await of={list}>
        {({ tools }) =>
          tools.length === 0 ? (
            <Empty title="No tools">
              Add one as <code>tools/NAME/tool.ts</code> in an overlay.
            </Empty>
          ) : (
            <div class="stack">
              {tools
                .toSorted((a, b) => rank(a) - rank(b))
                .map((tool) => (
                  <Tool key={tool.name} tool={tool} />
                ))}
            </div>
          )
        }
      </Await>
    </Page>
  );
}

function Tool({ tool }: { tool: ToolReport }): VNode {
  const { name, status, description, path, error, secrets, missing_secrets, shadows, methods } = tool;
  const facts = [
    path ?? "Built in",
    secrets.length > 0 && `uses ${secrets.join(", ")}`,
    shadows.length > 0 && `replaces ${shadows.join(", ")}`,
  ];
  return (
    <section class="card padded tool" aria-label={name}>
      <header>
        <h2 class="mono">{name}</h2>
        <Badge tone={TONES[status]}>{words(status)}</Badge>
      </header>
      {description && <p>{description}</p>}
      {error && <Pre look="failed">{error}</Pre>}
      {missing_secrets.length > 0 && (
        <Note tone="warn">
          It needs {missing_secrets.join(", ")}. <a href={link("secrets")}>Set a secret</a>
        </Note>
      )}
      {methods.length > 0 && (
        <Fold summary={plural(methods.length, "method")}>
          {() => methods.map((method) => <Method key={method.name} method={method} />)}
        </Fold>
      )}
      <small>{facts.filter(Boolean).join(" · ")}</small>
    </section>
  );
}

function Method({ method: { name, description, read_only, input_schema } }: { method: ToolMethod }): VNode {
  const summary = (
    <>
      <b class="mono">{name}</b>
      <span class="title dim">{description}</span>
      <Badge tone={read_only ? "plain" : "warn"}>{read_only ? "reads" : "writes"}</Badge>
    </>
  );
  return (
    <div class="step">
      <Fold summary={summary}>{() => <Pre>{`${description}\n\n${pretty(input_schema)}`}</Pre>}</Fold>
    </div>
  );
}
