/** Each cluster has a network of its own, so they all use the same PORTS. */
export const PORTS = { database: 3306, controller: 6817, node: 6818, dbd: 6819 };

const lines = (settings) =>
  Object.entries(settings)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => `${key}=${value}\n`)
    .join('');

const common = ({ folder, privateData }) => ({
  AuthType: 'auth/munge',
  AuthInfo: `socket=${folder}/munge.sock`,
  SlurmUser: 'root',
  PrivateData: privateData,
});

export function slurmdbdConf({ folder, privateData, dbdConf }) {
  return lines({
    ...common({ folder, privateData }),
    DbdHost: 'localhost',
    DbdPort: PORTS.dbd,
    CommunicationParameters: 'NoInAddrAny',
    PidFile: `${folder}/slurmdbd.pid`,
    StorageType: 'accounting_storage/mysql',
    StorageHost: '127.0.0.1',
    StoragePort: PORTS.database,
    StorageUser: 'root',
    StorageLoc: 'acct',
    ...dbdConf,
  });
}

export function slurmConf({ folder, name, privateData, partitions, nodes, conf }) {
  const settings = lines({
    ...common({ folder, privateData }),
    ClusterName: name,
    SlurmctldHost: 'localhost',
    SlurmctldPort: PORTS.controller,
    SlurmdPort: PORTS.node,
    CommunicationParameters: 'NoCtldInAddrAny,NoInAddrAny',
    SlurmctldPidFile: `${folder}/slurmctld.pid`,
    SlurmdPidFile: `${folder}/slurmd-%n.pid`,
    StateSaveLocation: `${folder}/state`,
    SlurmdSpoolDir: `${folder}/spool-%n`,
    MailProg: '/bin/true',
    ProctrackType: 'proctrack/linuxproc',
    TaskPlugin: 'task/none',
    SelectType: 'select/cons_tres',
    SelectTypeParameters: 'CR_Core_Memory',
    SchedulerParameters: 'batch_sched_delay=0,sched_interval=1',
    DefMemPerCPU: 1024,
    PriorityType: 'priority/multifactor',
    AccountingStorageType: 'accounting_storage/slurmdbd',
    AccountingStorageHost: '127.0.0.1',
    AccountingStoragePort: PORTS.dbd,
    AccountingStoragePass: `${folder}/munge.sock`,
    AccountingStorageTRES: 'gres/gpu',
    AccountingStorageEnforce: 'associations,limits,qos,safe',
    GresTypes: 'gpu',
    SlurmdParameters: 'config_overrides',
    ReturnToService: 2,
    NodeName: nodes
      .map(
        (node, index) =>
          `${node} NodeAddr=127.0.0.1 Port=${PORTS.node + 10 * index} CPUs=64 RealMemory=512000`,
      )
      .join('\nNodeName='),
    ...conf,
  });
  const partitionLines = partitions.map((partition, index) =>
    lines({
      PartitionName: `${partition} Nodes=${nodes} Default=${index ? 'NO' : 'YES'} State=UP`,
    }),
  );
  return settings + partitionLines.join('');
}

/** Nothing here has to survive a crash, so nothing waits for the disk. */
export const databaseOptions = (folder) => [
  '--no-defaults',
  `--datadir=${folder}/db`,
  // A server that starts deletes the temporary tables in this folder, even those of another server.
  `--tmpdir=${folder}`,
  '--user=root',
  '--innodb-buffer-pool-size=512M',
  '--innodb-log-file-size=64M',
  '--innodb-flush-log-at-trx-commit=0',
  '--innodb-flush-method=nosync',
  '--innodb-doublewrite=0',
  '--innodb-use-native-aio=0',
  '--innodb-file-per-table=0',
  '--debug-no-sync',
];
