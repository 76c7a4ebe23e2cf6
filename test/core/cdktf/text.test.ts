import { TerraformVariable } from 'cdktf';
import fc from 'fast-check';
import { terraformData, terraformText } from '../../../lib/core/cdktf/text';
import { hclString } from '../../../lib/core/util/escape';
import { awkwardText, fixture, seeded } from '../../support/fixture';
import { evaluate } from './templates';

const noReferences = (reference: string) => {
  throw new Error(`The text became a reference to ${reference}`);
};

test.each([
  ['${aws:username}', '$${aws:username}'],
  ['%{ if }', '%%{ if }'],
  ['\ufeffa\ufeff', '${"\\ufeff"}a\ufeff'],
  ['$$ and 100%%', '$$ and 100%%'],
  ['$${x}', '${"$$"}{x}'],
])('%s is written as %s', (text, written) => expect(terraformText(text)).toBe(written));

test('any text, as a value or a key, is read back unchanged', () => {
  const roundTrip = (text: string) =>
    expect(evaluate(terraformData({ [text]: [text] }), noReferences)).toEqual({ [text]: [text] });
  fc.assert(fc.property(awkwardText, roundTrip), seeded);
});

test('any text is read back unchanged from a string inside an expression', () => {
  fc.assert(
    fc.property(awkwardText, (text) => void expect(evaluate(`\${${hclString(text)}}`, noReferences)).toBe(text)),
    seeded,
  );
});

test('a reference resolves whatever text surrounds it', () => {
  const property = fc.property(awkwardText, awkwardText, (before, after) => {
    const { stack, workload, synth } = fixture();
    const { stringValue } = new TerraformVariable(stack, 'given', { type: 'string' });
    workload('api', { annotations: { note: before + stringValue + after } });
    const { metadata } = synth().resource('kubernetes_deployment_v1.prod_eu-1_shop_api').spec.template;
    expect(evaluate(metadata.annotations.note, () => 'VALUE')).toBe(`${before}VALUE${after}`);
  });
  fc.assert(property, { ...seeded, numRuns: 150 });
});
