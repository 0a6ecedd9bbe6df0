import { afterAll, expect, test } from "vitest";
import { OpenIdProvider } from "../../../api/people/provider.ts";
import { serve } from "../secrets/support.ts";

let published = "";
const site = await serve(() => [200, { issuer: site.url + published, authorization_endpoint: `${site.url}/auth` }]);
afterAll(site.close);

function begin(written) {
  const core = { tokens: { sign: () => "signed" }, log: { warn() {} } };
  return new OpenIdProvider(core, { issuer: site.url + written, clientId: "bobbin", publicUrl: site.url }).begin(false);
}

test.each([
  ["/realms/acme/", "/realms/acme"],
  ["/o/bobbin", "/o/bobbin/"],
])("the issuer %s is the provider that calls itself %s, and no other", async (written, own) => {
  published = own;
  expect((await begin(written)).url).toContain(`${site.url}/auth?`);
  published = `${own}other`;
  await expect(begin(written)).rejects.toThrow("not answering as it should");
});
