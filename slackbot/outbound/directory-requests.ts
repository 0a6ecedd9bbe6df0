import type { z } from "zod";
import type { accessReply, DirectoryRequest, PersonReply } from "../../protocol/api/front-ends.ts";
import type { Bot } from "../bot.ts";
import { surroundingsOf } from "../read/surroundings.ts";
import { channelRefusal, refusalOf } from "../work/access.ts";

/** `signal` ends when the API stops waiting, so that questions given up do not use the rate limit ahead of new ones. */
export async function answerDirectoryRequest(
  bot: Bot,
  request: DirectoryRequest,
  channel: string,
  signal: AbortSignal,
): Promise<object> {
  switch (request.action) {
    case "resolve_name":
      return bot.names.resolve(request.name, { isFresh: true });
    case "check_access":
      return checkAccess(bot, request.user_id, channel);
    case "describe_person":
      return describePerson(bot, request.user_id, signal);
    case "describe_place":
      await bot.directory.rooms.room(request.channel, { isFresh: true });
      return surroundingsOf(bot, request.channel, request.user_id);
    case "find_by_email":
      return { id: await bot.directory.idByEmail(request.email) };
    case "name_ids":
      return { names: await namesOf(bot, request.ids) };
  }
}

async function checkAccess(bot: Bot, user: string, channel: string): Promise<z.infer<typeof accessReply>> {
  await bot.directory.person(user, { isFresh: true });
  const refusal = await refusalOf(bot, { user, channel });
  if (refusal) return { barred: refusal.reason };
  return { barred: (await bot.directory.isMember(channel, user)) === false ? "they have left the channel." : null };
}

async function describePerson(bot: Bot, user: string, signal: AbortSignal): Promise<PersonReply> {
  const { name, email, timezone, standing } = await bot.directory.person(user, { isFresh: true });
  // `refusalOf` lets in a listed person whom Slack will not describe. Here no message shows that their account is
  // alive.
  const barred =
    { unknown: "Slack will not say who they are.", app: "they are an app." }[standing as string] ??
    (await refusalOf(bot, { user }))?.reason;
  const person = { name, email, timezone, guest: standing !== "member" };
  if (barred) return { ...person, barred, may_direct: false, channels: [] };
  const channels: string[] = [];
  for (const channel of await bot.directory.channelsOf(user, signal)) {
    if (!(await channelRefusal(bot, { channel }))) channels.push(channel);
  }
  const may_direct = channels.some((id) => id.startsWith("D")) || !(await channelRefusal(bot, { channel: "D" }));
  return { ...person, barred: null, may_direct, channels };
}

async function namesOf({ directory }: Bot, ids: string[]): Promise<Record<string, string>> {
  const named = ids.map(async (id): Promise<[string, string][]> => {
    const name = /^[UW]/.test(id) ? (await directory.person(id)).name : (await directory.rooms.room(id))?.name;
    return name && name !== id ? [[id, name]] : [];
  });
  return Object.fromEntries((await Promise.all(named)).flat());
}
