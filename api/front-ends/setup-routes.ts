import { ApiError } from "../../lib/errors.ts";
import { okReply } from "../../protocol/api/fields.ts";
import * as schemas from "../../protocol/api/front-ends.ts";
import { canonicalHarness } from "../../protocol/runner/harnesses.ts";
import type { Core } from "../base/core.ts";
import type { Router } from "../base/http/router.ts";
import { scopeFor } from "../conversations/sandboxes/scope.ts";
import type { AgentChooser } from "../conversations/threads/agent-choice.ts";
import { fixedFields, SETUP_KEY, setupIn } from "../conversations/threads/channel-setup.ts";
import { DEFAULT_ENVIRONMENT } from "../conversations/threads/environment.ts";
import type { Overlays } from "../overlays/overlays.ts";
import type { Vault } from "../secrets/index.ts";

export interface SetupUses {
  vault: Vault;
  overlays: Overlays;
  chooser: AgentChooser;
}

const invalid = (message: string): ApiError => new ApiError(422, "INVALID_REQUEST", message);

export function setupRoutes(router: Router, { log }: Pick<Core, "log">, { vault, overlays, chooser }: SetupUses): void {
  async function describe(channel: string): Promise<schemas.ChannelSetupReply> {
    const everywhere = scopeFor(null, null, null);
    const [here, install] = await Promise.all([
      vault.plainValues({ ...everywhere, channel }),
      vault.plainValues(everywhere),
    ]);
    const { personas, environments } = await overlays.current();
    return {
      setup: setupIn(here),
      fixed: fixedFields(here, install),
      choices: {
        harnesses: chooser.harnesses,
        personas: [...personas.keys()],
        environments: [...environments.keys()].filter((name) => name !== DEFAULT_ENVIRONMENT),
      },
    };
  }

  /** Refuses a setup that would not be what the channel's next thread gets. */
  async function check(channel: string, setup: schemas.ChannelSetup): Promise<void> {
    const { fixed } = await describe(channel);
    const taken = (Object.keys(fixed) as schemas.SetupField[]).find((field) => setup[field]);
    if (taken)
      throw new ApiError(
        403,
        "FORBIDDEN",
        `${taken}: is set by whoever runs Bobbin, and cannot be changed from the channel.`,
      );
    if (setup.repo && setup.environment) throw invalid("repo: give a repository or an environment, not both.");

    const { personaId } = await chooser.choose({}, null, channel, setup);
    const persona = (await overlays.current()).personas.get(personaId ?? "");
    const harness = setup.harness && canonicalHarness(setup.harness);
    const clashes = {
      harness: harness && persona?.harness && canonicalHarness(persona.harness) !== harness,
      model: setup.model && persona?.model && persona.model !== setup.model,
      repository: (setup.repo || setup.environment) && persona?.repo,
    };
    const [clash] = Object.entries(clashes).find(([, isClash]) => isClash) ?? [];
    if (clash) throw invalid(`The persona ${personaId} has its own ${clash}. Leave that field empty.`);
  }

  router.json(
    "GET /agent/channels/{id}/setup",
    { summary: "What a channel's members chose, and may choose", reply: schemas.channelSetupReply },
    ({ params }) => describe(params.id),
  );

  router.json(
    "PUT /agent/channels/{id}/setup",
    { summary: "Replace what a channel's members chose", body: schemas.channelSetupRequest, reply: okReply },
    async ({ params, body: { user_id, ...setup } }) => {
      await check(params.id, setup);
      await vault.putPlain({ scope: "channel", scopeId: params.id, key: SETUP_KEY }, JSON.stringify(setup));
      log.info({ channel: params.id, user_id }, "A channel was set up");
      return { ok: true as const };
    },
  );
}
