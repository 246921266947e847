import { join } from 'node:path';
import { makeBundle } from '../support/bundles';
import { startChain } from '../support/chain-rig';

const guard = (options: unknown) =>
  startChain({
    settings: { interceptors: [{ module: join(__dirname, '../../examples/label-guard.js'), options }] },
  });

const labelled = (labels: string[], type = 200) =>
  makeBundle({ blocks: labels.map((label) => ({ type, data: Buffer.from(label) })) });

describe.each(['beforeEncapsulation', 'afterDecapsulation'] as const)('at %s', (point) => {
  test('an allowed label crosses unchanged', async () => {
    const { runOne } = await guard({ allow: ['PUBLIC', 'PARTNERS'] });
    const bytes = labelled(['PARTNERS']);
    expect(runOne(point, bytes).bytes).toBe(bytes);
  });

  test.each([
    [[], '0 label blocks, not 1'],
    [['PUBLIC', 'SECRET'], '2 label blocks, not 1'],
    [['SECRET'], 'the label "SECRET" is not allowed'],
    [['PUBLIC\n'], 'the label "PUBLIC\\n" is not allowed'],
  ])('the labels %j do not', async (labels, reason) => {
    const { runOne } = await guard({ allow: ['PUBLIC'] });
    expect(runOne(point, labelled(labels))).toEqual({
      reason: 'interceptor-refused',
      detail: `label-guard: ${reason}`,
    });
  });
});

test('the block type is an option', async () => {
  const { runOne } = await guard({ allow: ['PUBLIC'], blockType: 222 });
  expect(runOne('beforeEncapsulation', labelled(['PUBLIC'], 222)).reason).toBeUndefined();
  expect(runOne('beforeEncapsulation', labelled(['PUBLIC'])).reason).toBe('interceptor-refused');
});

test.each([
  [undefined, /options.allow/],
  [{ allow: 'PUBLIC' }, /options.allow/],
  [{ allow: ['A'], blockType: 1 }, /options.blockType/],
  [{ allow: ['A'], blocktype: 201 }, /options.blocktype is unknown/],
])('the options %j stop the start', (options, message) => expect(guard(options)).rejects.toThrow(message));
