// Apple's configuration profile: offering its link as a QR code, and the page that the link opens.
import { askName } from "./account.js";
import { handler } from "./action.js";
import { ask } from "./server.js";
import { account, change, onAccount, refresh } from "./session.js";
import { byId, show, tell, warn } from "./view.js";

const QUIET_MODULES = 4;

// The link that the account's owner has on screen.
let offered;

export const isProfileLink = () => location.pathname.endsWith("/profile");
const openedLink = () => location.hash.slice(1);

function drawCode(rows) {
  const image = byId("qr");
  const size = rows.length + 2 * QUIET_MODULES;
  const path = document.createElementNS(image.namespaceURI, "path");
  path.setAttribute("d", rows.flatMap((row, y) =>
    [...row].map((module, x) => module === "1" ? `M${x} ${y}h1v1h-1z` : "")).join(""));
  path.setAttribute("shape-rendering", "crispEdges");
  image.setAttribute("viewBox", `${-QUIET_MODULES} ${-QUIET_MODULES} ${size} ${size}`);
  image.replaceChildren(path);
}

async function offerLink(name) {
  offered = await change("device-link/create", { name });
  drawCode(offered.qr);
  byId("offered-device").textContent = name.trim();
  byId("offered-until").textContent = new Date(Date.now() + offered.expires_in * 1000)
    .toLocaleTimeString(undefined, { timeStyle: "short" });
  show("profile-offer");
}

// Gives the reply, or nothing after saying that the link does not work.
async function askOfLink(action, id) {
  try {
    return await ask(`device-link/${action}`, { id });
  } catch (error) {
    if (!["unknown-exchange", "expired", "account-disabled"].includes(error.name)) throw error;
    show("profile-spent");
    return undefined;
  }
}

// Only a press of the button uses the link up, so a scanner that runs this script does no harm.
export async function showProfileLink() {
  try {
    const link = await askOfLink("describe", openedLink());
    if (!link) return;
    byId("linked-account").textContent = link.account;
    byId("linked-device").textContent = link.name;
    show("profile-link");
  } catch (error) {
    show("trouble");
    throw error;
  }
}

async function download(link) {
  const reply = await askOfLink("redeem", link);
  if (!reply) return;
  const file = new Blob([reply.profile], { type: "application/x-apple-aspen-config" });
  byId("profile-file").href = URL.createObjectURL(file);
  byId("profile-done").hidden = !account;
  show("profile-saved");
  byId("profile-file").click();
}

async function returnToAccount() {
  show("account");
  byId("add-apple").focus({ preventScroll: true });
  await refresh();
}

async function copyLink() {
  try {
    await navigator.clipboard.writeText(offered.url);
    tell("Copied.");
  } catch {
    warn("The browser did not allow copying.");
  }
}

onAccount(() => {
  byId("add-apple").hidden = !account?.mail;
});

byId("profile-offer").addEventListener("leave", () => {
  offered = undefined;
  byId("qr").replaceChildren();
});
byId("profile-saved").addEventListener("leave", () => {
  URL.revokeObjectURL(byId("profile-file").href);
  byId("profile-file").removeAttribute("href");
});
byId("add-apple").onclick = handler(() =>
  askName({ title: "Add an iPhone, iPad or Mac", action: "Show code" }, offerLink));
byId("copy-link").onclick = handler(copyLink);
byId("profile-here").onclick = handler(() => download(offered.link));
byId("redeem").onclick = handler(() => download(openedLink()));
byId("profile-done").onclick = handler(returnToAccount);
byId("offer-done").onclick = handler(async () => {
  try {
    await ask("device-link/cancel", { id: offered.link });
  } catch (error) {
    error.consequence = "The link may still work.";
    throw error;
  }
  await returnToAccount();
});
