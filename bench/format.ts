export const round = (value, places = 1) => Number(value.toFixed(places)).toLocaleString('en');
export const times = (more, less, places = 1) => `${round(more / less, places)}×`;

export const countsOf = ({ requests, writes, rows }) =>
  `${round(requests)} requests (${round(writes)} writes), ${round(rows)} rows`;

export const costOf = (run, timeQualifier = '') =>
  [
    countsOf(run),
    `${round(run.megabytes)} MB`,
    `${timeQualifier}${round(run.seconds)} s`,
    `${round(run.cpuSeconds)} s CPU (sandbox ${round(run.sandboxCpuSeconds)})`,
    `${round(run.peakMegabytes, 0)} MB peak`,
  ].join(', ');
