// The list of SSH keys and DIDs, and adding one by a login token that its key has signed.
import { confirmRemoval, listItem, usage } from "./account.js";
import { handler } from "./action.js";
import { account, change, onAccount, read, refresh, turnsOutDone } from "./session.js";
import { byId, fillList, show, tell } from "./view.js";

// What the command on screen has the token made out to. Any attempt uses it up.
let audience;

const keysOf = ({ dids = [] }) => dids;

async function showCommand(request) {
  ({ audience } = await request("key/begin"));
  byId("key-command").textContent = `didauth token --realm ${audience} --key ~/.ssh/id_ed25519`;
  byId("key-token").value = "";
  show("key");
}

function returnToAccount() {
  show("account");
  byId("add-key").focus({ preventScroll: true });
}

async function offerAnotherTry(error) {
  // If it was the session that has expired, this fails too, and says so.
  await showCommand(read);
  if (error.name === "expired") error.name = "stale-token";
  error.consequence = "The key is not added. Run the new command above.";
}

async function addKey() {
  const known = keysOf(account).map(({ id }) => id);
  const hasNewKey = (latest) => keysOf(latest).some(({ id }) => !known.includes(id));
  try {
    await read("key/finish",
      { id: audience, token: byId("key-token").value, name: byId("key-name").value });
  } catch (error) {
    if (!error.isUncertain || !await turnsOutDone(hasNewKey)) {
      await offerAnotherTry(error);
      throw error;
    }
  }
  returnToAccount();
  tell("The key is added.");
  await refresh();
}

function removeKey(key) {
  confirmRemoval(key, "It stops working at once. A program that is connected now is refused when " +
    "it next signs in.");
}

onAccount(() => {
  if (!account) return;
  fillList(byId("keys"), keysOf(account).map((key) =>
    listItem({ name: key.did, ...key }, [key.name && key.did, ...usage(key)], removeKey)));
});

byId("key").addEventListener("leave", () => byId("key-form").reset());
byId("add-key").onclick = handler(() => showCommand(change));
byId("key-form").onsubmit = handler(addKey);
byId("key-cancel").onclick = handler(returnToAccount);
