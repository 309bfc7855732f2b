// Requests to the `zyon view` process.

const STORED_TOKEN = "zyon-view-token";
const COMMAND_MS = 60000;
const STOP_MS = 6000;
const TYPES = {
  uint8: Uint8Array,
  int16: Int16Array,
  int32: Int32Array,
  float32: Float32Array,
  float64: Float64Array,
};

export class HostLost extends Error {}
export class WrongToken extends HostLost {}

let token = "";

async function post(name, bearer, body, timeoutMs) {
  let response, buffer;
  try {
    response = await fetch(`/${name}`, {
      method: "POST",
      headers: { Authorization: `Bearer ${bearer}`, "Content-Type": "application/json" },
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(timeoutMs),
    });
    buffer = await response.arrayBuffer();
  } catch {
    throw new HostLost("zyon view does not answer");
  }
  if (response.status === 401) throw new WrongToken("this tab's token is not valid");
  if (!response.ok) throw new Error(new TextDecoder().decode(buffer));
  return resultOf(buffer);
}

// The other end of pack() in server.py.
function unpack(buffer) {
  const textBytes = new DataView(buffer).getUint32(0, true);
  const text = new TextDecoder().decode(new Uint8Array(buffer, 4, textBytes));
  return JSON.parse(text, (_, value) => {
    if (!Array.isArray(value?.$array)) return value;
    const [type, offsetBytes, length] = value.$array;
    return new TYPES[type](buffer, 4 + textBytes + offsetBytes, length);
  });
}

function resultOf(buffer) {
  const answer = unpack(buffer);
  if ("error" in answer) throw new Error(answer.error);
  return answer.result;
}

// A browser may be set to keep nothing; then only a reload needs the address again.
function withStorage(use) {
  try {
    return use(localStorage);
  } catch {
    return null;
  }
}

// From the address, or else from a tab that has opened one. It is kept only once the host has
// accepted it, so that a link with a false one cannot lock the open tabs out.
export async function signIn() {
  const offers = [location.hash.slice(1), withStorage((store) => store.getItem(STORED_TOKEN))];
  for (const offer of offers.filter((each) => /^[0-9a-f]+$/.test(each ?? ""))) {
    try {
      token = await post("token", offer, {}, COMMAND_MS);
    } catch (error) {
      if (error instanceof WrongToken) continue;
      throw error;
    }
    withStorage((store) => store.setItem(STORED_TOKEN, token));
    history.replaceState(null, "", "/");
    return;
  }
  throw new WrongToken("this tab has no valid token");
}

export function ask(name, body = {}, timeoutMs = COMMAND_MS) {
  return post(name, token, body, timeoutMs);
}

let standing = null;

function openSocket(name) {
  const socket = new WebSocket(`ws://${location.host}/${name}`, token);
  socket.binaryType = "arraybuffer";
  return socket;
}

// Keeps a connection ready for the next stop, so that it waits behind no other request.
export function standBy() {
  if (!standing || standing.readyState === WebSocket.CLOSED) standing = openSocket("stop_when_told");
}

function answerOf(socket) {
  return new Promise((resolve, reject) => {
    const fail = () => reject(new HostLost("zyon view does not answer"));
    socket.onmessage = (event) => resolve(event.data);
    socket.onclose = fail;
    // The socket stays open, so that a host that is only slow still gets the request.
    setTimeout(fail, STOP_MS);
  });
}

// Gives whether a run was going.
export async function stopStimulation() {
  if (!token) throw new WrongToken("this tab has no valid token");
  const afresh = () => answerOf(openSocket("stop_stimulation"));
  const ready = standing?.readyState === WebSocket.OPEN ? standing : null;
  if (!ready) return resultOf(await afresh());
  standing = null;
  ready.send(new Uint8Array());
  return resultOf(await answerOf(ready).catch(afresh));
}
