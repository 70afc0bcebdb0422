// The connection to mubeta: updates arrive as server-sent events, and each request is sent as a POST.

const SILENCE_MS = 4000; // the connection counts as lost after this; the server sends at least once a second
const RETRY_MS = 1000;
const POLL_MS = 150; // for a tab that must poll, because all the server's streams are in use
const HIDDEN_POLL_MS = 1000;

// Call `onUpdate` with each update and `onLoss` whenever the connection breaks, for ever.
// A browser has only six connections to a server, so a hidden tab polls and keeps no connection open.
export function follow(onUpdate, onLoss) {
  let source = null;
  let timer = null;

  function connectIn(delayMs) {
    source?.close();
    clearTimeout(timer);
    timer = setTimeout(connect, delayMs);
  }

  function lose() {
    onLoss();
    connectIn(RETRY_MS);
  }

  function connect() {
    source = new EventSource(document.hidden ? "update" : "updates");
    timer = setTimeout(lose, SILENCE_MS);
    source.onerror = lose;
    source.addEventListener("again", () => connectIn(document.hidden ? HIDDEN_POLL_MS : POLL_MS));
    source.onmessage = (message) => {
      clearTimeout(timer);
      timer = setTimeout(lose, SILENCE_MS);
      const update = JSON.parse(message.data);
      if (update) onUpdate(update);
    };
  }

  document.addEventListener("visibilitychange", () => connectIn(0));
  connect();
}

const failure = document.getElementById("failure");
let failedAction = null;
let lastRequest = Promise.resolve();

async function send(action, value) {
  let reason = "mubeta did not answer. Try again, or end it with Ctrl-C in its terminal.";
  try {
    const response = await fetch("request", {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ action, value }),
      signal: AbortSignal.timeout(SILENCE_MS),
    });
    reason = response.ok ? "" : await response.text();
  } catch {
    // There was no reply, so the default reason above applies.
  }
  // A failed pause stays in view until a pause succeeds.
  if (failedAction === "set_paused" && action !== failedAction) return;
  if (!reason && action === "shown" && failedAction !== action) return;
  failedAction = reason ? action : null;
  const prefix = action === "set_paused" && value ? "The outputs may still be on! " : "";
  failure.textContent = reason && prefix + reason;
}

// Each request waits for the one before it, so that the server handles them in order.
export function request(action, value = null) {
  lastRequest = lastRequest.then(() => send(action, value));
}

// A pause is sent at once, ahead of the queue. It is also queued, so that no earlier request can undo it.
export function requestPause() {
  send("set_paused", true);
  request("set_paused", true);
}
