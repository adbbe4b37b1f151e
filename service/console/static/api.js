// The public API, with the key that the user gave. Paths are relative, so a proxy may add a prefix.

import { ask, byId } from "./dom.js";

const KEY_ITEM = "tiepoint.key";

export class Problem extends Error {
  constructor(status, { detail, errors = [] }) {
    super(detail);
    Object.assign(this, { status, errors });
  }
}

/** A template tag that escapes each value: path`networks/${id}`. */
export const path = (parts, ...values) => String.raw({ raw: parts }, ...values.map(encodeURIComponent));

let asking = null;

/** Resolves to whether a key was given. Requests that are refused together share one question. */
export function askForKey(reason) {
  asking ??= (async () => {
    const dialog = byId("key");
    const input = dialog.querySelector("input");
    byId("key-reason").textContent = reason;
    byId("change-key").hidden = false;
    const isGiven = (await ask(dialog)) === "use";
    if (isGiven) sessionStorage.setItem(KEY_ITEM, input.value.trim());
    input.value = "";
    asking = null;
    return isGiven;
  })();
  return asking;
}

export const hasKey = () => sessionStorage.getItem(KEY_ITEM) !== null;

async function request(method, route, content) {
  const key = sessionStorage.getItem(KEY_ITEM);
  const headers = key ? { Authorization: `Bearer ${key}` } : {};
  const isJson = content !== undefined && !(content instanceof FormData);
  if (isJson) headers["Content-Type"] = "application/json";
  const response = await fetch(`v1/${route}`, {
    method,
    headers,
    body: isJson ? JSON.stringify(content) : content,
  }).catch(() => {
    throw new Problem(0, { detail: "The server does not answer. What you see may be out of date." });
  });
  if (response.ok) return response;
  if (response.status === 401) {
    const reason = key
      ? "That key is unknown or revoked."
      : "An administrator makes one with: tiepoint keys create";
    if (sessionStorage.getItem(KEY_ITEM) !== key || (await askForKey(reason)))
      return request(method, route, content);
  }
  const problem = await response.json().catch(() => ({}));
  throw new Problem(response.status, { detail: `The server answered ${response.status}.`, ...problem });
}

export async function send(method, route, content) {
  const response = await request(method, route, content);
  return response.status === 204 ? null : response.json();
}

export const get = (route) => send("GET", route);

export async function getAll(route) {
  const items = [];
  for (let cursor = ""; cursor !== null;) {
    const page = await get(
      `${route}${route.includes("?") ? "&" : "?"}limit=1000${cursor && `&cursor=${cursor}`}`,
    );
    items.push(...page.items);
    cursor = page.next;
  }
  return items;
}

/** A URL that a tab or a download can use; a plain link could not carry the key. */
export const getAsUrl = async (route) => URL.createObjectURL(await (await request("GET", route)).blob());
