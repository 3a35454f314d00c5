// Headless Chromium with a virtual authenticator, used as a person would use it.
// Usage: browser.mjs CHROMIUM. Each line in is [command, ...arguments]; each line out is
// {"value"} or {"error"}.
/* global document, PublicKeyCredential, scrollY, window */
import { readFile } from "node:fs/promises";
import { createInterface } from "node:readline";
import { chromium } from "playwright-core";

const browser = await chromium.launch({
  executablePath: process.argv[2],
  args: ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync", "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1"],
});
const complaints = [];
const requests = [];

// The tabs of one profile, each with its own authenticator. Commands go to `page`.
let context;
let tabs = [];
let tab;
let page;
// For the request that hold() waits for: that it is sent, and a function that lets it go on.
let sent;
let held;

async function openTab() {
  page = await context.newPage();
  page.on("pageerror", (error) => complaints.push(error.message));
  page.on("console", (message) => {
    if (!message.text().startsWith("Failed to load resource")) complaints.push(message.text());
  });
  page.on("request", (request) => requests.push([request.url(), request.headers().referer]));
  tab = { page, devtools: await context.newCDPSession(page) };
  tabs.push(tab);
  await tab.devtools.send("WebAuthn.enable");
  await commands.plug();
}

const button = (name) => shown(page.getByRole("button", { name, exact: true }));
const shown = (locator) => locator.filter({ visible: true });
const idle = () => page.locator("body:not(.busy)").waitFor();

const commands = {
  // A new profile, which may lack "script" or "webauthn".
  async reset(lacking) {
    await context?.close();
    context = await browser.newContext({ locale: "en-GB", viewport: { width: 360, height: 640 },
      javaScriptEnabled: lacking !== "script",
      permissions: ["clipboard-read", "clipboard-write"] });
    if (lacking === "webauthn") await context.addInitScript(() => delete window.PublicKeyCredential);
    tabs = [];
    await openTab();
  },
  // Moves to a tab, or opens the next.
  async tab(index) {
    if (index === tabs.length) await openTab();
    tab = tabs[index];
    page = tab.page;
    await page.bringToFront();
  },
  // What the page hears when its user goes to another app and comes back.
  switchApps: () => page.evaluate(() => {
    window.dispatchEvent(new Event("pagehide"));
    window.dispatchEvent(new Event("pageshow"));
    document.dispatchEvent(new Event("visibilitychange"));
  }),
  reload: async () => void await page.reload(),
  // The page's clock can be put forward only if it was taken over before the page was opened.
  takeClock: () => context.clock.install(),
  skip: (seconds) => context.clock.fastForward(seconds * 1000),

  // The next request to this path is held until release(), or carried out with its reply lost.
  async hold(path) {
    let arrive;
    held = new Promise((resolve) => { arrive = resolve; });
    sent = page.waitForRequest(`**/${path}`);
    await page.route(`**/${path}`, (route) => arrive(() => route.continue()), { times: 1 });
  },
  loseReply: async (path) => void await page.route(`**/${path}`, async (route) => {
    const headers = await route.request().allHeaders();
    await fetch(route.request().url().replace("localhost", "127.0.0.1"),
      { method: "POST", headers, body: route.request().postData() });
    await route.abort();
  }, { times: 1 }),
  // Sends the actions to the replicas on these ports in turn, as a load balancer might.
  balance: async (ports) => void await page.route("**/api/**", (route) => {
    const url = new URL(route.request().url());
    ports.push(ports.shift());
    url.port = ports[0];
    return route.continue({ url: url.href });
  }),
  awaitHeld: async () => void await sent,
  release: async () => void await (await held)(),

  async open(url) {
    await page.goto("about:blank");
    await page.goto(url);
  },
  async press(name) {
    await idle();
    await button(name).focus();
    await page.keyboard.press("Enter");
  },
  key: (name) => page.keyboard.press(name),
  async place(name) {
    await button(name).scrollIntoViewIfNeeded();
    return button(name).boundingBox();
  },
  async tap(name) {
    const { x, y, width, height } = await commands.place(name);
    await page.mouse.click(x + width / 2, y + height / 2);
  },
  // Taps twice at one spot, with the second button put there in between: on some screen it is.
  // The page's clock stands still meanwhile, so that a slow machine does not part the taps.
  async doubleTap(first, second) {
    await idle();
    const { x, y, width, height } = await commands.place(first);
    const spot = [x + width / 2, y + height / 2];
    await context.clock.pauseAt(await page.evaluate(() => Date.now() + 5000));
    await page.mouse.click(...spot);
    await idle();
    await button(second).evaluate((it, [left, top]) => Object.assign(it.style,
      { position: "fixed", left: `${left - 10}px`, top: `${top - 10}px` }), spot);
    await page.mouse.click(...spot);
    await page.evaluate(() => document.querySelector("button[style]").removeAttribute("style"));
    await context.clock.resume();
  },
  // Presses the button, and gives the name and text of the file that arrives.
  async download(name) {
    const [file] = await Promise.all([page.waitForEvent("download"), commands.press(name)]);
    return [file.suggestedFilename(), await readFile(await file.path(), "utf8")];
  },
  follow: (name) => page.getByRole("link", { name }).click(),
  type: (label, text) => shown(page.getByLabel(label)).and(page.locator("input")).fill(text),
  tick: (label) => page.getByLabel(label).check(),
  async see(text) {
    await shown(page.getByText(text)).first().waitFor();
    await idle();
  },
  read: (selector) => page.locator(selector).allInnerTexts(),
  // All that the tab holds, seen or not.
  contents: () => page.evaluate(() => document.body.textContent + JSON.stringify(sessionStorage)),
  position: () => page.evaluate(() => [scrollY, document.activeElement.ariaLabel]),
  address: () => page.url(),
  clipboard: () => page.evaluate(() => navigator.clipboard.readText()),
  seen: () => ({ complaints: complaints.splice(0), requests: requests.splice(0) }),

  // Puts a new, empty authenticator in place of the last.
  async plug(options) {
    const { devtools, authenticator } = tab;
    if (authenticator) await devtools.send("WebAuthn.removeVirtualAuthenticator", authenticator);
    tab.authenticator = await devtools.send("WebAuthn.addVirtualAuthenticator", {
      options: { protocol: "ctap2", transport: "internal", hasResidentKey: true,
        hasUserVerification: true, isUserVerified: true, ...options },
    });
  },
  passkeysHeld: async () =>
    (await tab.devtools.send("WebAuthn.getCredentials", tab.authenticator)).credentials.length,
  consent: (isUserVerified) =>
    tab.devtools.send("WebAuthn.setUserVerified", { ...tab.authenticator, isUserVerified }),
  answer: (challenge) => page.evaluate(async (json) => JSON.stringify(
    await navigator.credentials.get({
      publicKey: PublicKeyCredential.parseRequestOptionsFromJSON(JSON.parse(json)),
    })), challenge),

  async overflows(width) {
    await page.setViewportSize({ width, height: 700 });
    return page.evaluate(() => [document.documentElement, ...document.querySelectorAll("dialog")]
      .some((box) => box.scrollWidth > box.clientWidth));
  },
  async photograph(prefix) {
    for (const width of [900, 360]) {
      for (const colorScheme of ["light", "dark"]) {
        await page.setViewportSize({ width, height: 640 });
        await page.emulateMedia({ colorScheme });
        await page.screenshot({ path: `${prefix}-${width}-${colorScheme}.png`, fullPage: true });
      }
    }
  },
};

for await (const line of createInterface({ input: process.stdin })) {
  const [command, ...rest] = JSON.parse(line);
  try {
    console.log(JSON.stringify({ value: await commands[command](...rest) ?? null }));
  } catch (error) {
    console.log(JSON.stringify({ error: `${error.message}\n${await page.innerText("body")}` }));
  }
}
await browser.close();
