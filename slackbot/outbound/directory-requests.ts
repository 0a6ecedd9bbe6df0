import type { z } from "zod";
import type { accessReply, DirectoryRequest, NameReply } from "../../protocol/api/front-ends.ts";
import type { Bot } from "../bot.ts";
import { refusalOf } from "../work/access.ts";

export async function answerDirectoryRequest(
  bot: Bot,
  request: DirectoryRequest,
  channel: string,
): Promise<NameReply | z.infer<typeof accessReply>> {
  if (request.action === "resolve_name") return bot.names.resolve(request.name, { isFresh: true });
  const { user_id: user } = request;
  await bot.directory.person(user, { isFresh: true });
  const refusal = await refusalOf(bot, { user, channel });
  if (refusal) return { barred: refusal.reason };
  return { barred: (await bot.directory.isMember(channel, user)) === false ? "they have left the channel." : null };
}
