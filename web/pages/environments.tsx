import type { VNode } from "preact";
import type { EnvironmentDetail, EnvironmentReport, EnvironmentsReply } from "../../protocol/api/environments.ts";
import { call } from "../lib/api.ts";
import { useLoad } from "../lib/load.ts";
import { Action } from "../parts/actions.tsx";
import { Await, Badge, Empty, Fold, Note, Page, Pre, type Tone } from "../parts/basics.tsx";

/** In the order of the page: what needs mending comes first. */
const TONES: Record<EnvironmentReport["status"], Tone> = { failed: "bad", building: "busy", ready: "good" };
const rank = ({ status }: EnvironmentReport): number => Object.keys(TONES).indexOf(status);
const pathOf = (name: string): string => `/admin/environments/${encodeURIComponent(name)}`;

export function Environments(): VNode {
  const list = useLoad<EnvironmentsReply>("/admin/environments");
  return (
    <Page title="Environments" about="What threads start in, and how each snapshot's latest build went.">
      <Await of={list}>
        {({ environments }) =>
          environments.length === 0 ? (
            <Empty title="No environments">
              A repository appears here once a thread has used it. To say more, add <code>environments/NAME.yaml</code>{" "}
              to an overlay.
            </Empty>
          ) : (
            <div class="stack">
              {environments
                .toSorted((a, b) => rank(a) - rank(b))
                .map((environment) => (
                  <Environment key={environment.name} environment={environment} />
                ))}
            </div>
          )
        }
      </Await>
    </Page>
  );
}

function Environment({ environment }: { environment: EnvironmentReport }): VNode {
  const { name, status, error, repos, built_at, bytes } = environment;
  const facts = [
    repos.join(", "),
    built_at ? `built ${new Date(built_at).toLocaleString()}` : "no snapshot",
    bytes !== null && `${Math.ceil(bytes / 2 ** 20)} MB`,
  ];
  return (
    <section class="card padded tool" aria-label={name}>
      <header>
        <h2 class="mono">{name}</h2>
        <Badge tone={TONES[status]}>{status}</Badge>
        {status !== "building" && (
          <Action label="Build" done="The build has begun." run={() => call("POST", `${pathOf(name)}/build`)} />
        )}
      </header>
      {error && <Note tone="bad">{error}</Note>}
      {status === "failed" ? <Log name={name} /> : <Fold summary="Log">{() => <Log name={name} />}</Fold>}
      <small>{facts.filter(Boolean).join(" · ")}</small>
    </section>
  );
}

function Log({ name }: { name: string }): VNode {
  const detail = useLoad<EnvironmentDetail>(pathOf(name));
  return (
    <Await of={detail}>
      {({ log }) => (
        <Pre look="from-end">
          <span>{log || "Nothing was printed."}</span>
        </Pre>
      )}
    </Await>
  );
}
