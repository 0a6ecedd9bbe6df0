import { join } from "node:path";
import axe from "axe-core";
import { afterAll, afterEach, expect } from "vitest";
import { launchChromium } from "../support/chromium.ts";

export const WIDE = { width: 1200, height: 760 };
const NARROW = { width: 390, height: 760 };

/**
 * A browser for one test file. Any test fails if a page threw, logged an error, broke its content policy, opened an
 * alert or asked another origin for anything.
 */
export async function startBrowser() {
  const browser = await launchChromium();
  const problems = [];
  afterEach(() => expect(problems.splice(0)).toEqual([]));
  afterAll(() => browser.close());

  /** A new visitor, not signed in. */
  async function visitor(api, otherOrigins = []) {
    const page = await (await browser.newContext({ baseURL: api.url, viewport: WIDE, locale: "en-US" })).newPage();
    page.on("pageerror", (error) => problems.push(error.stack));
    page.on("dialog", (dialog) => problems.push(dialog.message()));
    page.on(
      "request",
      (request) => [api.url, ...otherOrigins].includes(new URL(request.url()).origin) || problems.push(request.url()),
    );
    page.on("response", (response) => response.status() >= 500 && problems.push(response.url()));
    page.on("console", (message) => {
      // Chromium logs each refusal and lost connection. Tests check what the page makes of those.
      const isNetwork = /^Failed to load resource: (the server responded|net::ERR_)/;
      if (message.type() === "error" && !isNetwork.test(message.text())) problems.push(message.text());
    });
    return page;
  }

  async function signedIn(api, key = api.apiKey) {
    const page = await visitor(api);
    await page.goto("/console");
    await signIn(page, key);
    await button(page, "Sign out").waitFor();
    return page;
  }
  return { visitor, signedIn };
}

export async function signIn(page, key) {
  await page.getByLabel("API key").fill(key);
  await page.keyboard.press("Enter");
}

export const button = (within, name) => within.getByRole("button", { name, exact: true });
export const row = (page, hasText) => page.locator("tbody tr").filter({ hasText });
export const menu = (page) => page.getByRole("navigation", { name: "Console" });
export const shows = (within, text) => within.getByText(text).first().waitFor();
export const gone = (locator) => locator.first().waitFor({ state: "detached" });

/** Goes to an address as a link does, which is quicker than loading the page again. */
export function open(page, address) {
  return page.evaluate((url) => {
    history.pushState(null, "", url);
    dispatchEvent(new PopStateEvent("popstate"));
  }, `/console/${address}`);
}

/** Opens a dialog, fills it by label and submits it. */
export async function submitDialog(opener, fields = {}) {
  await opener.click();
  const dialog = opener.page().getByRole("dialog");
  for (const [label, value] of Object.entries(fields)) {
    const field = dialog.getByLabel(label).first();
    await (value.option ? field.selectOption(value.option) : field.fill(value));
  }
  await dialog.locator("[type=submit]").click();
  return dialog;
}

/** The content policy allows no script tag, but does not bind the debugger. */
async function expectAccessible(page, name, rules) {
  if (!(await page.evaluate(() => "axe" in window))) await page.evaluate(axe.source);
  const serious = await page.evaluate(async (runOnly) => {
    const { violations } = await window.axe.run({ runOnly, resultTypes: ["violations"], preload: false });
    return violations
      .filter(({ impact }) => impact === "serious" || impact === "critical")
      .flatMap(({ id, nodes }) => nodes.map(({ target, failureSummary }) => `${id} at ${target}: ${failureSummary}`));
  }, rules);
  expect(serious, name).toEqual([]);
}

/**
 * Checks that the page fits a desk and a phone, and that axe finds nothing serious in light, dark or narrow.
 * With CONSOLE_SCREENSHOTS set to a folder, it saves pictures there.
 */
export async function inspect(page, name) {
  const folder = process.env.CONSOLE_SCREENSHOTS;
  const shoot = (look) => folder && screenshot(page, join(folder, `${name}-${look}.png`));
  await gone(page.getByText("Loading…"));
  // A busy button is faint on purpose.
  await gone(page.locator("button[aria-busy=true]"));
  await page.evaluate(() => scrollTo(0, 0));
  await shoot("light");
  const isCut = (tables) => tables.some((table) => table.scrollWidth > table.clientWidth);
  expect(await page.locator(".table").evaluateAll(isCut), `a table of ${name} is cut off`).toBe(false);
  await expectAccessible(page, name);
  await page.emulateMedia({ colorScheme: "dark" });
  await shoot("dark");
  await expectAccessible(page, `${name}, dark`, ["color-contrast"]);
  await page.setViewportSize(NARROW);
  await shoot("narrow");
  expect(await page.evaluate(() => document.documentElement.scrollWidth), name).toBeLessThanOrEqual(NARROW.width);
  await expectAccessible(page, `${name}, narrow`, ["scrollable-region-focusable"]);
  await page.setViewportSize(WIDE);
  await page.emulateMedia({ colorScheme: "light" });
}

/** In a window as tall as the page, or what sticks to the window's edges would cover the middle of the picture. */
async function screenshot(page, path) {
  const size = page.viewportSize();
  await page.setViewportSize({ ...size, height: await page.evaluate(() => document.documentElement.scrollHeight) });
  const hideToast = (hidden) =>
    page.locator("output").evaluateAll((all, to) => all.map((one) => one.toggleAttribute("hidden", to)), hidden);
  await hideToast(true);
  await page.screenshot({ path });
  await hideToast(false);
  await page.setViewportSize(size);
}
