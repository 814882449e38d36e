// The Python agent's client is generated from Waldur's schema, and raises on a reply it cannot parse.

/** It repeats these for each resource of a project, and Waldur too answers a repeat with 400. */
const REPEATS = /\/(begin_creating|add_user)\/$/;

const EXPECTED_ERRORS = [
  /Cannot go from Creating to Creating/,
  /Target order \S+ failed: rejected/,
  /Usage anomaly detected for component storage_tb/,
];

export function unexplainedRefusals({ requests }) {
  const hasSucceeded = ({ path, body }) =>
    requests.some(
      (other) =>
        other.status < 300 &&
        other.path === path &&
        JSON.stringify(other.body) === JSON.stringify(body),
    );
  return requests
    .filter(({ status }) => status >= 300)
    .filter((sent) => !(sent.status === 400 && REPEATS.test(sent.path) && hasSucceeded(sent)))
    .map(({ status, method, path }) => `${status} ${method} ${path}`);
}

export const errorsOf = ({ logs }) => logs.filter(({ level }) => /error|critical/.test(level));

export const unexpectedErrorsOf = (agent) =>
  errorsOf(agent).filter(({ event }) => !EXPECTED_ERRORS.some((known) => known.test(event)));
