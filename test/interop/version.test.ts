import { expect, test } from 'vitest';
import { compatibilityOf } from '../../sandbox/model/compatibility.js';
import { registeredVersion, VERSION } from '../../src/agent/version.js';
import { askPython, CANDIDATE_RELEASE } from '../support/python-agent.js';

const judge = (versions) =>
  askPython(CANDIDATE_RELEASE, 'judge_versions.py', { minimum: '1.0.2', versions });

test("by Python's rules the version that we register is compatible, and holds our own", async () => {
  const own = [VERSION, '2.0.0-rc.1+build-5'];
  expect(await judge([...own.map((each) => registeredVersion(each)), '0.1.0'])).toEqual([
    { status: 'compatible', local: `ts.${VERSION}` },
    { status: 'compatible', local: 'ts.2.0.0.rc.1.build.5' },
    { status: 'incompatible', local: null },
  ]);
});

test('the sandbox judges versions as Python does', async () => {
  const releases = ['0.9', '1', '1.0.1', '1.0.2', 'v1.0.02.0', '1.0.2.1', '1.0.10', '1!0.1', '1.x'];
  const endings = [
    '',
    'rc1',
    '-RC.1',
    'a',
    '.dev1',
    '-1',
    '.post1.dev1',
    'b1.post1',
    '-ts',
    '+ts.1',
    '+',
  ];
  const versions = ['', ...releases.flatMap((each) => endings.map((ending) => each + ending))];
  const verdicts = await judge(versions);
  expect(versions.map((each) => [each, compatibilityOf(each).status])).toEqual(
    versions.map((each, index) => [each, verdicts[index].status]),
  );
});
