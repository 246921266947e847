import { parse } from 'yaml';
import { DROP_REASONS } from '../../src/modules/metrics/drop-reasons';
import { describeIf, isInstalled, outputOf, readProjectFile } from '../support/tools';

const rules = parse(readProjectFile('monitoring/alerts.yml')).groups.flatMap((group) => group.rules);
const alerts = rules.map(({ alert }) => alert);
const manual = readProjectFile('docs/operations.md');
const { panels } = JSON.parse(readProjectFile('monitoring/grafana/dashboards/bibegw.json'));

describeIf(isInstalled('promtool'), 'promtool', 'promtool', () => {
  test.each(['check config --lint-fatal monitoring/prometheus.yml', 'test rules monitoring/alerts.test.yml'])(
    '%s',
    async (words) => expect(await outputOf(['promtool', ...words.split(' ')])).toContain('SUCCESS'),
  );
});

test('every alert has a paragraph in the manual, and a unit test in which it fires', () => {
  expect(manual.match(/(?<=^### )Bibegw\w+/gm)).toEqual(alerts);
  const fired = parse(readProjectFile('monitoring/alerts.test.yml'))
    .tests.flatMap((each) => each.alert_rule_test)
    .flatMap((check) => (check.exp_alerts ? check.alertname : []));
  expect(new Set(fired)).toEqual(new Set(alerts));
});

test('every selector of a rule can be narrowed to one job, and names reasons that exist', () => {
  const text = rules.map(({ expr }) => expr).join('\n');
  expect(text.match(/\b(bibegw_\w+|up)\b(?!\{\s*job=~"bibegw\.\*")/g)).toBeNull();
  for (const pattern of text.match(/(?<=reason[=!]~")[^"]+/g).flatMap((list) => list.split('|'))) {
    expect(DROP_REASONS).toContainEqual(expect.stringMatching(`^${pattern}$`));
  }
});

test('the manual explains every drop reason, and no other', () => {
  const section = manual.split(/^## /m).find((text) => text.startsWith('Drop reasons'))!;
  expect(section.match(/(?<=^\| `)[\w-]+/gm)!.sort()).toEqual([...DROP_REASONS].sort());
});

test('the dashboard has health first, then a row for each tunnel, and no panel over another', () => {
  const rows = panels.filter(({ type }) => type === 'row');
  expect(rows).toMatchObject([{ title: 'Health', gridPos: { y: 0 } }, { repeat: 'tunnel' }]);
  expect(new Set(panels.map(({ id }) => id)).size).toBe(panels.length);
  const cells = panels.flatMap(({ gridPos: { x, y, w, h } }) => {
    expect(x + w).toBeLessThanOrEqual(24);
    return Array.from({ length: w * h }, (_, i) => `${x + (i % w)} ${y + Math.floor(i / w)}`);
  });
  expect(new Set(cells).size).toBe(cells.length);
  for (const { gridPos, targets = [] } of panels) {
    for (const { expr } of targets) expect(expr.includes('$tunnel')).toBe(gridPos.y > rows[1].gridPos.y);
  }
});
