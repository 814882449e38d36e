import { afterActing, commitsLate, crash, lostReply, webPage } from '../support/faults.js';
import { SECOND } from '../support/simulation.js';

const LATE = 100 * SECOND;

/** The client tries a request three times, so a fault that is to be felt must last that long. */
const FAULTS = {
  'an error before the server acts': [webPage(502), 1],
  'a lasting error': [webPage(502), 3],
  'a lost reply': [lostReply, 1],
  'a late commit': [commitsLate(LATE), 1],
  'a crash before the server acts': [crash, 1],
  'a crash after the server acts': [afterActing(crash), 1],
  'a crash and a late commit': [commitsLate(LATE, crash), 1],
};

/** Registration is no part of any work, and a fault in it changes nothing. */
const WORK = /^(?!.*site-agent)/;

/**
 * Runs a story once without faults, and then once for each fault at each request of that run.
 * `arrange` makes a fresh simulation and returns it with `play`, which runs and checks the story.
 * Returns the number of runs.
 */
export async function withEachFaultAtEachRequest(arrange) {
  const lines = await run(arrange, () => undefined);
  let runs = 0;
  for (const [position, line] of lines.entries()) {
    for (const [name, [fault, times]] of Object.entries(FAULTS)) {
      // A read changes nothing, so when it is served makes no difference.
      if (line.includes(' GET ') && /late|after/.test(name)) continue;
      let left = times;
      const choose = (index, current) =>
        index >= position && current === line && left-- > 0 ? fault : undefined;
      await run(arrange, choose).catch((error) => {
        error.message = `With ${name} at request ${position}, ${line}: ${error.message}`;
        throw error;
      });
      if (left === times) throw new Error(`Request ${position}, ${line}, never came.`);
      runs++;
    }
  }
  return runs;
}

async function run(arrange, choose) {
  const { sim, play } = await arrange();
  const lines = [];
  for (const [side, site] of Object.entries({ A: sim.a, B: sim.b })) {
    site.intercept(WORK, (next, call) => {
      const line = `${side} ${call.line}`;
      const fault = choose(lines.push(line) - 1, line);
      return fault ? fault(next, call) : next();
    });
  }
  // The story says how much of itself is worth disturbing.
  let end;
  await play(() => (end = lines.length));
  return lines.slice(0, end);
}
