import type { VNode } from "preact";
import type { Agent } from "../../protocol/api/sandboxes.ts";
import { call } from "../lib/api.ts";
import { Field, type Fields, Form, SecretInput, say } from "./actions.tsx";
import { Badge, Status } from "./basics.tsx";

export type ListedSandbox = Omit<Agent, "events">;

export function SandboxStatus({ sandbox: { status, sandbox, bootState } }: { sandbox: ListedSandbox }): VNode {
  if (status === "waiting_for_credentials") return <Badge tone="warn">WAITING FOR CREDS</Badge>;
  if (sandbox !== "live") return <Status of={sandbox} />;
  const needsHelp = bootState === "trust_required" || bootState === "blocked" || bootState === "failed";
  if (needsHelp) return <Status of={bootState} />;
  return <Status of={status === "idle" && bootState === "spawning" ? "starting" : status} />;
}

interface MissingProps {
  who: string;
  /** Any one of these would do. */
  missing: string[];
  /** Offers to keep the value to this thread. */
  threadKey?: string | null;
}

export function MissingCredentials({ who, missing, threadKey }: MissingProps): VNode {
  const save = async ({ key, value, scope = "global" }: Fields): Promise<void> => {
    const scopeId = scope === "thread" ? threadKey : null;
    await call("PUT", "/api/config", { body: { scope, scopeId, key, value, isSecret: true } });
    say(`${key} was saved.`);
  };
  return (
    <div class="card padded needs">
      <h2>
        {who} cannot start without {missing.join(" or ")}
      </h2>
      <p class="about">Waiting turns go on as soon as it is saved. It is stored encrypted, and no sandbox sees it.</p>
      <Form submit="Save" run={save}>
        <Field label="Name">
          <select name="key">
            {missing.map((name) => (
              <option key={name}>{name}</option>
            ))}
          </select>
        </Field>
        <Field label="Value">
          <SecretInput />
        </Field>
        {threadKey && (
          <Field label="For">
            <select name="scope">
              <option value="global">Everyone</option>
              <option value="thread">This thread only</option>
            </select>
          </Field>
        )}
      </Form>
    </div>
  );
}
