import type { VNode } from "preact";
import { useEffect } from "preact/hooks";
import type { StartChoices, ThreadsPage } from "../../protocol/console/views.ts";
import { call, may, viewerId } from "../lib/api.ts";
import { shortRepo } from "../lib/format.ts";
import { POLL_MS, useLoad } from "../lib/load.ts";
import { go, threadPage } from "../lib/route.ts";
import { useStore } from "../lib/store.ts";
import { Field, type Fields, Form, SecretInput, say } from "../parts/actions.tsx";
import { Await, Note, Page } from "../parts/basics.tsx";
import { Draft } from "../reply/draft.ts";
import { ReplyBox } from "../reply/reply-box.tsx";
import { sendDraft } from "../reply/send.ts";

const PROVIDERS: Record<string, string> = {
  ANTHROPIC_API_KEY: "Anthropic",
  OPENAI_API_KEY: "OpenAI",
  OPENROUTER_API_KEY: "OpenRouter",
  GEMINI_API_KEY: "Google Gemini",
  XAI_API_KEY: "xAI",
  AMP_API_KEY: "Amp",
};

export function NewThread({ isFirst = false }: { isFirst?: boolean }): VNode {
  const choices = useLoad<StartChoices>("/console/api/choices");
  const about = "Ask a question or hand over a task. The agent works in a sandbox of its own.";
  return (
    <div class="start">
      <Page title={isFirst ? "Welcome to Bobbin" : "New thread"} about={about}>
        <Await of={choices}>{(data) => <Start choices={data} />}</Await>
      </Page>
    </div>
  );
}

function Start({ choices }: { choices: StartChoices }): VNode {
  const { harnesses, environments, default_harness, default_repo } = choices;
  const draft = Draft.of(viewerId(), "new");
  const { harness: kept, place = "" } = useStore(draft).choices ?? {};
  const chosen = harnesses.find(({ name }) => name === kept)?.name;
  const recent = useLoad<ThreadsPage>("/console/api/threads", {}, POLL_MS.never).data?.threads ?? [];
  const repos = new Set(recent.flatMap(({ active_assignment: had }) => (had?.repo ? shortRepo(had.repo) : [])));

  const ready = harnesses.filter(({ missing }) => missing.length === 0).map(({ name }) => name);
  const harness = chosen || (ready.includes(default_harness) ? default_harness : (ready[0] ?? default_harness));
  const missing = harnesses.find(({ name }) => name === harness)?.missing ?? [];
  const isReady = missing.length === 0;
  useEffect(() => {
    if (isReady) document.querySelector<HTMLElement>(".reply textarea")?.focus();
  }, [isReady]);

  const send = async (): Promise<void> => {
    const named = place.trim() || undefined;
    const where = named && environments.includes(named) ? { environment: named } : { repo: named };
    // The key follows from the draft, so a second try cannot begin a second thread.
    go(threadPage(await sendDraft(draft, `web:${draft.value.id}`, { harness, ...where })));
  };
  // With no key at all, any provider's will do: the harness is then chosen to fit it.
  const offered = chosen || ready.length > 0 ? missing : Object.keys(PROVIDERS);
  return (
    <div class="stack">
      {!isReady && <ModelKey names={offered} harness={offered === missing ? harness : undefined} />}
      <ReplyBox draft={draft} label="Message" placeholder="What can you do?" submit="Start" send={send}>
        <div class="choices">
          <Field label="Repository">
            <input
              list="places"
              value={place}
              onInput={(event) => draft.choose({ place: event.currentTarget.value })}
              placeholder={default_repo ? shortRepo(default_repo) : "None, or owner/name"}
              autocomplete="off"
              autocapitalize="off"
              spellcheck={false}
            />
          </Field>
          <datalist id="places">
            {[...new Set([...environments, ...repos])].map((name) => (
              <option key={name} value={name} label={environments.includes(name) ? "Environment" : undefined} />
            ))}
          </datalist>
          <Field label="Harness">
            <select value={harness} onChange={(event) => draft.choose({ harness: event.currentTarget.value })}>
              {harnesses.map(({ name }) => (
                <option key={name} value={name}>
                  {ready.includes(name) ? name : `${name} (needs a key)`}
                </option>
              ))}
            </select>
          </Field>
        </div>
      </ReplyBox>
    </div>
  );
}

function ModelKey({ names, harness }: { names: string[]; harness?: string }): VNode {
  const problem = harness ? `${harness} has no key yet` : "Bobbin has no model key yet";
  if (!may("PUT /api/config"))
    return <Note tone="warn">{problem}. Your message will wait until whoever runs Bobbin adds one.</Note>;
  const save = async ({ key, value }: Fields): Promise<void> => {
    await call("PUT", "/api/config", { body: { scope: "global", key, value, isSecret: true } });
    say(`${key} was saved.`);
  };
  return (
    <div class="card padded needs">
      <h2>{problem}</h2>
      <p class="about">Paste one from your provider. It is stored encrypted, and no sandbox sees it.</p>
      <Form submit="Save" run={save}>
        <Field label="Provider">
          <select name="key">
            {names.map((name) => (
              <option key={name} value={name}>
                {PROVIDERS[name] ?? name}
              </option>
            ))}
          </select>
        </Field>
        <Field label="Key">
          <SecretInput />
        </Field>
      </Form>
    </div>
  );
}
