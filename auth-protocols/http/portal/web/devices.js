// The list of devices, adding one, and the view that shows its password.
import { askName, confirmRemoval, listItem, usage } from "./account.js";
import { handler } from "./action.js";
import { showMailSettings } from "./mail.js";
import { account, change, endsAt, onAccount, refresh, setAccount } from "./session.js";
import { byId, copyOf, fillList, show, tell, warn } from "./view.js";

const SERVICES = new Map([
  ["imap", "Reading mail (IMAP)"], ["pop3", "Fetching mail (POP3)"], ["smtp", "Sending mail (SMTP)"],
  ["sieve", "Mail filters (Sieve)"], ["xmpp", "Chat (XMPP)"], ["ldap", "Directory (LDAP)"],
]);

// The id of the device whose password is on screen.
let displayed;
// The last request for a device that got no reply: its name, and the ids from before it.
let unanswered;

const lostItsPassword = ({ id, name, last_used: used }) =>
  name === unanswered?.name && !unanswered.known.includes(id) && !used;

// A phone may discard the tab while its user is in the mail app. So the tab's own storage has the
// password for as long as the view is open. Some browsers deny that storage.
function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}

const forgetPassword = () => withStorage((storage) => storage.removeItem("device"));

function showPassword(made) {
  show("token");
  displayed = made.token.id;
  byId("device").textContent = made.token.name;
  byId("user-name").textContent = made.account;
  byId("secret").textContent = made.secret;
  showMailSettings(made.token);
  byId("shown-until").textContent = Number.isFinite(endsAt) ?
    ` at ${new Date(endsAt).toLocaleTimeString(undefined, { timeStyle: "short" })}` : "";
  withStorage((storage) => storage.setItem("device", JSON.stringify(made)));
}

// The password is shown only while the server confirms a session in the device's account.
function reviewPassword() {
  const isListed = (wanted) => account?.tokens.some(({ id }) => id === wanted);
  const kept = withStorage((storage) => JSON.parse(storage.getItem("device")));
  if (displayed) {
    if (!isListed(displayed)) show("account");
  } else if (kept && isListed(kept.token.id)) {
    showPassword(kept);
  } else {
    forgetPassword();
  }
}

// Nobody has the password of a device whose reply was lost, so the next one takes its place.
async function removeUnanswered() {
  await refresh();
  const lost = account.tokens.find(lostItsPassword);
  if (lost) setAccount(await change("revoke", { id: lost.id }));
  unanswered = undefined;
}

async function createDevice(name, services) {
  if (unanswered) await removeUnanswered();
  const known = account.tokens.map(({ id }) => id);
  try {
    const made = await change("create-token", { name, services: services.join(" ") });
    account.tokens.push(made.token);
    drawDevices();
    showPassword(made);
  } catch (error) {
    if (error.isUncertain) {
      unanswered = { name: name.trim(), known };
      error.consequence = "The password did not arrive.";
      drawDevices();
    }
    throw error;
  }
}

function serviceChoice(service) {
  const choice = copyOf("choice");
  choice.querySelector("input").value = service;
  choice.querySelector("span").textContent = SERVICES.get(service) ?? service;
  return choice;
}

function addDevice() {
  const choices = (account.services.match(/\S+/g) ?? []).map(serviceChoice);
  askName({ title: "Add a device", action: "Create password", choices }, createDevice);
}

function removeDevice(token) {
  confirmRemoval(token, "Its password stops working at once. An app that is connected now is " +
    "refused when it next signs in.");
}

function deviceFacts(token) {
  if (lostItsPassword(token)) return ["Its password did not arrive. Add the device again."];
  const services = token.services.join(", ").toUpperCase();
  return [services ? `Only ${services}` : "Every service", ...usage(token),
    !token.last_used && "Not used yet"];
}

function drawDevices() {
  fillList(byId("devices"),
    account.tokens.map((token) => listItem(token, deviceFacts(token), removeDevice)));
}

async function copy({ target }) {
  const source = byId(target.dataset.copies);
  try {
    await navigator.clipboard.writeText(source.textContent);
    tell("Copied.");
  } catch {
    getSelection().selectAllChildren(source);
    warn("The browser did not allow copying. The text is selected, so copy it yourself.");
  }
}

onAccount(() => {
  reviewPassword();
  if (account) drawDevices();
  else unanswered = undefined;
});

byId("token").addEventListener("leave", () => {
  displayed = undefined;
  byId("secret").textContent = "";
  forgetPassword();
});
byId("add-device").onclick = handler(addDevice);
byId("token-done").onclick = handler(async () => {
  show("account");
  byId("add-device").focus({ preventScroll: true });
  await refresh();
});
for (const button of document.querySelectorAll("[data-copies]")) button.onclick = handler(copy);
