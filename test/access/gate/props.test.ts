// A new prop cannot be forgotten: someone has to say what it means to the gate.
import { CLASSIFIED } from './classified';
import { publicProps } from './public-props';

const FILE = 'test/access/gate/classified.ts';
const props = publicProps();

function advice(prop: string): string {
  const path = `'<part of estate.ts>.${prop.split('.').slice(1).join('.')}'`;
  return [
    `${prop} is not classified. Add one of these lines to ${FILE}:`,
    `  '${prop}': widens(${path}, <narrower value>, <wider value>),`,
    `  '${prop}': decides(${path}, <one value>, <another>), // if either may allow more`,
    `  '${prop}': harmless(${path}, <one value>, <another>),`,
    `  '${prop}': holdsProps, // or onlyChecks, if it changes nothing that is deployed`,
  ].join('\n');
}

test('every prop of every public construct, and every option of every grant, is classified', () => {
  const missing = props.filter((prop) => !Object.hasOwn(CLASSIFIED, prop));
  const next =
    'classified.test.ts then runs the edit. If the gate fails on a harmless one, add a rule to lib/access/gate/field-rules.ts.';
  if (missing.length > 0) throw new Error([...missing.map(advice), next].join('\n\n'));
});

test(`${FILE} names no prop that is gone`, () => {
  expect(Object.keys(CLASSIFIED).filter((prop) => !props.includes(prop))).toEqual([]);
});

test('the walk finds props that are nested, inherited, in unions, and in the options of grants', () => {
  const deep = [
    'LdapLogin.bind.dn',
    'DatabaseAdmin.rotate',
    'JwtLogin.jwksUrl',
    'BucketGrantOptions.prefix',
    'StaticUserProps.username',
  ];
  expect(props).toEqual(expect.arrayContaining(deep));
});
