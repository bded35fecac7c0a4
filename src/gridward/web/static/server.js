// Talking to the console's server. Every request carries the token from the page's address.

import { clickEnded } from "./clicks.js";

const token = new URLSearchParams(location.search).get("token");

export class Refusal extends Error {}

export async function request(method, path, body) {
  const headers = { Authorization: `Bearer ${token}` };
  if (body) headers["Content-Type"] = "application/json";
  const response = await fetch(path, { method, headers, body: body && JSON.stringify(body) });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  throw new Refusal(problem.message ?? `The server failed (${response.status}); see its terminal.`);
}

export async function call(method, path, body) {
  return (await request(method, path, body)).json();
}

// Sends the operator's choices and fetches the news, one request at a time. Choices that are made
// meanwhile merge, so a dragged slider never builds a queue.
export class Link {
  #versions = {};
  #unsent = null;
  #queue = Promise.resolve();
  #timer = 0;

  // `listener` has onNews(news, { afterAction, isSettled }), onRefusal(message) and onSilence(message).
  constructor(listener) {
    this.listener = listener;
  }

  get hasUnsentMarks() {
    return Object.keys({ ...this.#unsent?.devices, ...this.#unsent?.generators }).length > 0;
  }

  choose(choices) {
    const earlier = this.#unsent;
    const merged = (key) => ({ [key]: { ...earlier?.[key], ...choices[key] } });
    this.#unsent = { ...earlier, ...choices, ...merged("devices"), ...merged("generators") };
    if (earlier) return;
    this.act(() => {
      const body = this.#unsent;
      this.#unsent = null;
      return call("PATCH", "/api/settings", body);
    });
  }

  // Runs `action` after all that was asked for before it, and then shows what has changed.
  act(action) {
    clearTimeout(this.#timer);
    this.#queue = this.#queue
      .then(async () => {
        try {
          await action?.();
        } catch (error) {
          await clickEnded();
          this.listener.onRefusal(
            error instanceof Refusal ? error.message : "That did not get through.",
          );
        }
        await this.#refresh(Boolean(action));
      })
      .catch(reportError);
    return this.#queue;
  }

  async #refresh(afterAction) {
    let news;
    try {
      news = await call("GET", `/view?${new URLSearchParams(this.#versions)}`);
      this.#versions = news.versions;
      await clickEnded();
    } catch (error) {
      this.listener.onSilence(
        error instanceof Refusal ? error.message : "The server does not answer.",
      );
    }
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.act(), !news ? 3000 : news.status.busy ? 250 : 600);
    if (news) this.listener.onNews(news, { afterAction, isSettled: !this.#unsent });
  }
}
