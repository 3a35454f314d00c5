// Where the page starts: an invitation, signing in, and signing out. Each view's module is imported
// here.
import { pointOutEarlierPasskeys } from "./account.js";
import { handler } from "./action.js";
import "./checklist.js";
import "./join.js";
import "./devices.js";
import "./keys.js";
import "./helpdesk.js";
import { enrol, signIn } from "./passkeys.js";
import { isProfileLink, showProfileLink } from "./profile.js";
import { ask } from "./server.js";
import { account, endSession, openSession, read } from "./session.js";
import { byId, show, tell, warn } from "./view.js";

// It follows the #, which browsers send to no server. Mail programs may add punctuation.
const invitation = () => location.hash.match(/^#(?:%23)?([\w-]*)/)?.[1];

// The invitation on screen, with its account.
let invited;

async function showInvitation() {
  const secret = invitation();
  invited = { invitation: secret, ...await ask("invitation", { invitation: secret }) };
  byId("invited").textContent = invited.account;
  byId("has-passkey").hidden = true;
  show("invitation");
}

const start = handler(async () => {
  if (isProfileLink()) return showProfileLink();
  try {
    await (location.pathname.endsWith("/invite") ? showInvitation() : openSession());
  } catch (error) {
    show("trouble");
    throw error;
  }
  if (!window.PublicKeyCredential) show("unsupported");
});

async function enterAccount() {
  history.replaceState(null, "", "./");
  show("welcome");
  await openSession();
}

byId("accept").onsubmit = handler(async () => {
  try {
    await enrol(byId("first-name").value, invited);
  } catch (error) {
    byId("has-passkey").hidden = error.name !== "InvalidStateError" && !error.isUncertain;
    throw error;
  }
  tell("Your passkey is ready.");
  await enterAccount();
  if (account?.account === invited.account) pointOutEarlierPasskeys();
});

byId("sign-in").onclick = byId("sign-in-instead").onclick = handler(async () => {
  await signIn();
  await enterAccount();
  if (!account) warn("Allow cookies for this site, then sign in again.");
});

byId("sign-out").onclick = handler(async () => {
  try {
    await read("sign-out");
  } catch (error) {
    error.consequence = "You are not signed out yet.";
    throw error;
  }
  endSession();
  tell("You are signed out.");
});

byId("site").textContent = location.hostname;
byId("retry").onclick = start;
addEventListener("hashchange", start);
start();
