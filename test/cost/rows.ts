// Rows for 1,000 resources in 250 projects, with 5 users and 2 months, as `npm run bench` counts them.

/** What a usage pass reads if it lists every figure. The goals are fractions of it. */
export const ALL_USAGE_ROWS = 63_000;

/** The most that an idle membership pass of a running process may read. */
export const IDLE_MEMBERSHIP_ROWS = 5050;

/** The same for a process's first pass, which has no earlier reading to go by. */
export const FIRST_MEMBERSHIP_ROWS = 7300;
