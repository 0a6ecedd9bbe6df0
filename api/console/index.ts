import type { Core, Subject } from "../base/core.ts";
import { peopleAccessRoutes } from "../people/routes.ts";
import { fileRoutes } from "./files.ts";
import { nameRoutes } from "./name-routes.ts";
import { oidcRoutes } from "./oidc-routes.ts";
import { type ReplyUses, replyRoutes } from "./reply-routes.ts";
import { sessionRoutes } from "./session-routes.ts";
import { threadViewRoutes } from "./thread-routes.ts";

/** The server's side of the console. The page itself is in web/. */
export function createConsole(core: Core, uses: ReplyUses): Subject {
  return {
    routes(router): void {
      sessionRoutes(router, core);
      oidcRoutes(router, core);
      peopleAccessRoutes(router, core);
      threadViewRoutes(router, core);
      replyRoutes(router, core, uses);
      nameRoutes(router, core);
      fileRoutes(router, core);
    },
  };
}
