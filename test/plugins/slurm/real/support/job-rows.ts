const STATES = { pending: 0, running: 1, completed: 3, cancelled: 4, requeued: 1024 };
const NOT_HETEROGENEOUS = 4294967294;
const UNLIMITED = 4294967295;
const ROWS_PER_STATEMENT = 5000;

/** Slurm's own jobs get ids below this. */
const FIRST_JOB_ID = 1_000_000;
/** Rows are numbered downwards from this, since Slurm takes the number above the highest. */
const FIRST_ROW = 1_000_000_000;

const COLUMNS = `job_db_inx, id_job, account, id_assoc, id_user, id_group, id_qos, job_name,
  \`partition\`, nodelist, nodes_alloc, cpus_req, state, time_submit, time_eligible, time_start,
  time_end, time_suspended, het_job_offset, tres_req, tres_alloc, timelimit`;

/** A time is a Date, an ISO text or milliseconds. Slurm stores 0 for one that has not come. */
const seconds = (time) => (time === undefined ? 0 : Math.floor(new Date(time).getTime() / 1000));

/**
 * Returns a function that writes past jobs straight into the accounting database, and resolves to
 * their ids. It takes any iterable of these:
 *
 *     { account, user, start, end, tres: { cpu: 8, mem: 16384, 'gres/gpu': 1 } }
 *
 * - The association must exist, or have existed. Memory is in MiB.
 * - `requested` and `allocated` each replace `tres`.
 * - With no `end` the job is running, and with no `start` it never started; then give `submit`.
 * - `earlierRuns: [{ start, end }]` are the runs of a job that was requeued.
 * - `suspended: [{ start, end }]` are the spans in which it was suspended.
 * - `qos` is the name of its QoS, and `timeLimit` is in minutes.
 * - `cluster` names another cluster of the same database.
 */
export function jobWriter({ sql, name, uids }) {
  let [nextId, nextRow] = [FIRST_JOB_ID, FIRST_ROW];

  async function lookUps() {
    const tres = await sql(`select concat_ws('/', type, nullif(name, '')), id from tres_table`);
    const associations = new Map();
    for (const [cluster] of await sql('select name from cluster_table where not deleted')) {
      const rows = await sql(`
        select acct, user, id_assoc from ${cluster}_assoc_table order by deleted desc`);
      for (const [account, user, id] of rows) associations.set(`${cluster} ${account} ${user}`, id);
    }
    const qosIds = new Map(await sql('select name, id from qos_table'));
    return { tresIds: new Map(tres), associations, qosIds };
  }

  function addRun(run, { tresIds, associations, qosIds }, add) {
    const { cluster = name, user, tres = { cpu: 1 }, requested = tres, allocated = tres } = run;
    const account = run.account.toLowerCase();
    const association =
      associations.get(`${cluster} ${account} ${user}`) ??
      associations.get(`${cluster} ${account} ${user.toLowerCase()}`);
    if (!association) throw new Error(`Add ${user} to the account ${account} before their jobs.`);
    const list = (counts) =>
      Object.entries(counts).map(([type, count]) => {
        if (!tresIds.has(type)) throw new Error(`The cluster has no TRES ${type}.`);
        return `${tresIds.get(type)}=${count}`;
      });
    const [row, start, end] = [nextRow--, seconds(run.start), seconds(run.end)];
    const submit = seconds(run.submit) || start || end;
    const usualState = start ? (end ? 'completed' : 'running') : end ? 'cancelled' : 'pending';
    let suspended = 0;
    for (const span of run.suspended ?? []) {
      const [from, to] = [seconds(span.start), seconds(span.end)];
      suspended += to - from;
      add(`${cluster}_suspend_table (job_db_inx, id_assoc, time_start, time_end)`, [
        ...[row, association, from, to],
      ]);
    }
    const qos = qosIds.get(run.qos ?? 'normal');
    const uid = uids.get(user) ?? 65534;
    add(`${cluster}_job_table (${COLUMNS})`, [
      ...[row, run.id, `'${account}'`, association, uid, uid, qos, `'job'`, `'main'`, `'n1'`, 1],
      ...[requested.cpu ?? 1, STATES[run.state ?? usualState], submit, submit, start, end],
      ...[
        suspended,
        NOT_HETEROGENEOUS,
        `'${list(requested)}'`,
        `'${start ? list(allocated) : ''}'`,
        run.timeLimit ?? UNLIMITED,
      ],
    ]);
  }

  return async function insertJobs(jobs) {
    const known = await lookUps();
    const ids = [];
    const tables = new Map();
    const add = (table, values) => {
      if (!tables.has(table)) tables.set(table, []);
      tables.get(table).push(`(${values})`);
    };
    // Without strict mode the columns that are left out get zeros, whichever a release has.
    const flush = () => {
      const inserts = [...tables].map(([table, rows]) => `insert into ${table} values ${rows};`);
      tables.clear();
      return sql(`set sql_mode = ''; ${inserts.join('\n')}`);
    };
    for (const job of jobs) {
      const id = job.id ?? nextId++;
      for (const run of job.earlierRuns ?? []) {
        const earlier = { ...job, submit: undefined, suspended: [], state: 'requeued', ...run };
        addRun({ ...earlier, id }, known, add);
      }
      addRun({ ...job, id }, known, add);
      if (ids.push(id) % ROWS_PER_STATEMENT === 0) await flush();
    }
    await flush();
    return ids;
  };
}
