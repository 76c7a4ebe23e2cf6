import { join } from 'node:path';
import { runInThisContext } from 'node:vm';
import { synthesize, testApp } from 'grantline/testing';
import { diffReports } from '../../../lib/access/diff';
import { pageData } from '../../../lib/access/page/data';
import { parseReport } from '../../../lib/access/read';
import { captureSource, type Source } from '../../../lib/core/util/source';
import { readSample } from '../../access/reports';
import { emptyShop, fullShop, type Shop } from '../../access/shop';
import { appNames, declareApp } from '../../support/apps';

/** Each field's place and type, such as `grants[].lease.ttl: number`. */
function fields(value: unknown, place = ''): string[] {
  if (Array.isArray(value)) return value.flatMap((item) => fields(item, `${place}[]`));
  if (typeof value !== 'object' || place.endsWith('.route')) return [`${place}: ${typeof value}`];
  return Object.entries(value!).flatMap(([key, item]) => fields(item, `${place}.${key}`));
}

test('a synth still writes every field of format 1', () => {
  const written = new Set([...fields(fullShop().synth().access), '.grants[].source: string']);
  expect(fields(readSample()).filter((field) => !written.has(field))).toEqual([]);
});

test('the report does not depend on the order of grants, on repeating them, or on their delivery', () => {
  const grants: ((shop: Shop) => unknown)[] = [
    ({ stripe, api }) => stripe.grantRead(api),
    ({ orders, api }) => orders.grantRead(api),
    ({ orders, api }) => orders.grantReadWrite(api),
    ({ reports, store }) => reports.grantReadWrite(store, { prefix: 'b/' }),
    ({ reports, store }) => reports.grantRead(store, { prefix: 'a/' }),
  ];
  const again = ({ stripe, api }: Shop) => stripe.grantRead(api, { name: 'copy' });
  const [forwards, backwards] = [grants, [again, ...grants, ...grants].reverse()].map((order) => {
    const shop = emptyShop();
    for (const grant of order) grant(shop);
    return JSON.stringify(shop.synth().access);
  });
  expect(backwards).toBe(forwards);
});

test('what a test snapshots holds no line of the program and no path of the machine', () => {
  const output = JSON.stringify(synthesize(fullShop().app));
  expect(output).not.toMatch(/\.ts:\d+/);
  expect(output).not.toContain(process.cwd());
});

test.each(appNames())('the report of apps/%s.ts can be read, drawn and compared', (name) => {
  const app = testApp();
  declareApp(name, app);
  const report = parseReport(Buffer.from(JSON.stringify(synthesize(app).access)), name);
  expect(pageData(report).rows.length).toBeGreaterThanOrEqual(report.grants.length);
  expect(diffReports(report, report)).toEqual({ gained: [], lost: [], changed: [], findings: [], widens: false });
  expect(diffReports({ ...report, grants: [] }, report).widens).toBe(report.grants.length > 0);
});

describe("a grant's line", () => {
  const inFile = (file: string, code: string) => runInThisContext(code, { filename: join(process.cwd(), file) });

  test.each(['\n(capture) => capture()', '\n(function named(capture) { return capture(); })'])(
    'is found in a folder with spaces and brackets',
    (code) => expect((inFile('my app (2)/main.js', code)(captureSource) as Source)()).toBe('my app (2)/main.js:2'),
  );

  test("is the user's own, not that of a package which grants for it", () => {
    const wrapper = inFile('node_modules/acme/index.js', '(capture) => [0].map(() => capture())[0]');
    const source: Source = inFile('main.js', '(wrapper, capture) => wrapper(capture)')(wrapper, captureSource);
    expect(source()).toBe('main.js:1');
  });
});
