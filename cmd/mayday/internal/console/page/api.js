/** How long an answer that the host gives from memory may take. */
export const patience = 8000;

/**
 * Asks the host. A question goes in the body of a POST.
 * @template T
 * @param {string} name
 * @param {object} [question]
 * @param {number} [timeout] In milliseconds.
 * @returns {Promise<T>}
 */
export async function ask(name, question, timeout) {
  // An address with the token in it is refused as a base, so it is built without.
  const response = await fetch(new URL(`api/${name}`, location.origin + location.pathname), {
    signal: timeout ? AbortSignal.timeout(timeout) : undefined,
    ...question && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(question) },
  });
  if (!response.ok) throw new Error((await response.text()).trim() || response.statusText);
  return response.json();
}

/** @param {unknown} error */
export const cause = (error) => error instanceof Error ? error.message : String(error);

/** @type {(millis: number, work: () => void) => () => void} Runs the work once the calls have stopped for so long. */
export function debounced(millis, work) {
  let timer = 0;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(work, millis);
  };
}
