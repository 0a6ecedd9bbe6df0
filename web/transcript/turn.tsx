import type { VNode } from "preact";
import type { Message } from "../../protocol/api/conversations.ts";
import type { Waiting } from "../../protocol/api/events.ts";
import type { TurnView } from "../../protocol/console/views.ts";
import { may } from "../lib/api.ts";
import { between, count, money, plural, words } from "../lib/format.ts";
import { link } from "../lib/route.ts";
import { Note, Status, Time } from "../parts/basics.tsx";
import { MissingCredentials } from "../parts/sandbox-state.tsx";
import { Who } from "../parts/who.tsx";
import type { Block } from "./fold-events.ts";
import { Download, ItemView } from "./items.tsx";

/** A long message scrolls, which the keyboard must be able to do too. */
const mayScroll = (text: string): boolean => text.length > 300 || text.split("\n").length > 10;

interface TurnProps {
  block: Block;
  turn: TurnView | undefined;
  /** Its first events are on an earlier page. */
  isCut: boolean;
  draft: string | undefined;
}

export function Turn({ block, turn, isCut, draft }: TurnProps): VNode {
  const { state, items } = block;
  const unshown = turn ? turn.message_count - turn.messages.length : 0;
  const isSteer = ({ created_at }: Message): boolean =>
    !!turn?.started_at && Date.parse(created_at) > Date.parse(turn.started_at);
  return (
    <article class="turn">
      {unshown > 0 && <p class="remark">This turn was also given {plural(unshown, "earlier message")}.</p>}
      {turn?.messages.map((message) => (
        <Said key={message.id} message={message} aside={isSteer(message) ? "while the turn ran" : undefined} />
      ))}
      <div class="work">
        {isCut && <p class="remark">The start of this turn is further back.</p>}
        {[...items].map(([key, item]) => (
          <ItemView key={key} item={item} isLive={!turn?.completed_at} />
        ))}
        {draft && <p class="draft">{draft}</p>}
        {state?.waiting && <Waits for={state.waiting} threadKey={state.thread_key} />}
        {state?.error_text && <Note tone="bad">{state.error_text}</Note>}
        {turn && <Outcome turn={turn} reason={state?.terminal_reason} />}
      </div>
    </article>
  );
}

function Waits({
  for: { reason, message, missing, runtime_id },
  threadKey,
}: {
  for: Waiting;
  threadKey: string;
}): VNode {
  const agent = may("GET /api/agents/{id}") && <a href={link("agents", { id: runtime_id })}>See the agent</a>;
  if (reason !== "credentials" || !missing?.length || !may("PUT /api/config"))
    return (
      <Note tone="warn">
        {message} {agent}
      </Note>
    );
  return (
    <>
      <MissingCredentials who="The agent" missing={missing} threadKey={threadKey} />
      <small>{agent}</small>
    </>
  );
}

export function Said({ message, aside }: { message: Message; aside?: string }): VNode {
  const { user_name } = message.metadata;
  const fallback = message.role === "user" ? "User" : "Bobbin";
  return (
    <div class="said">
      <header>
        <b>
          {(typeof user_name === "string" && user_name) || (message.user_id ? <Who id={message.user_id} /> : fallback)}
        </b>
        <Time at={message.created_at} />
        {aside && <span>{aside}</span>}
      </header>
      {message.parts.map((part) =>
        part.type === "text" ? (
          <p tabIndex={mayScroll(part.text) ? 0 : undefined}>{part.text}</p>
        ) : (
          <Download id={part.attachment_id} name={part.name} />
        ),
      )}
    </div>
  );
}

function Outcome({ turn, reason }: { turn: TurnView; reason: string | undefined }): VNode {
  const { status, usage, started_at, completed_at } = turn;
  const cached = usage ? usage.cache_read_input_tokens + usage.cache_creation_input_tokens : 0;
  const facts = [
    reason && reason !== status && words(reason),
    started_at && completed_at && between(started_at, completed_at),
    usage?.model,
    usage && `${count(usage.input_tokens + cached)} tokens in, ${count(usage.output_tokens)} out`,
    usage && usage.cost_usd !== null && money(usage.cost_usd),
  ];
  return (
    <footer class="outcome" title={turn.execution_id}>
      <Status of={status} />
      {facts.filter(Boolean).join(" · ")}
    </footer>
  );
}
