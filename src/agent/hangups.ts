// SIGHUP ends a process that does not listen for it. The executables therefore load this file before
// the rest of the program, and it must import no library.

let handler: (() => void) | undefined;
let wasMissed = false;

function take(): void {
  if (handler) handler();
  else wasMissed = true;
}

/** Keeps SIGHUP from ending the process, and remembers one that comes before there is a handler. */
export function holdHangups(): void {
  if (!process.listeners('SIGHUP').includes(take)) process.on('SIGHUP', take);
}

/** Calls `handle` for each SIGHUP from now on, and at once if one was held. */
export function onHangup(handle: () => void): void {
  holdHangups();
  handler = handle;
  if (wasMissed) handle();
  wasMissed = false;
}

/** For a command that is run by hand, and should end when its terminal is closed. */
export function endOnHangup(): void {
  process.off('SIGHUP', take);
  if (wasMissed) process.kill(process.pid, 'SIGHUP');
}
