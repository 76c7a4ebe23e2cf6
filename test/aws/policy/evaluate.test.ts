import { allows } from './evaluate';

const policy = (...Statement: object[]) => ({ Statement });
const allow = (Action: string, rest: object = {}) => ({ Effect: 'Allow', Action, Resource: '*', ...rest });
const get = { action: 's3:GetObject', resource: 'arn:aws:s3:::b/a.txt' };

test('the identity, the boundary and the session must each allow, and a deny in any wins', () => {
  const [yes, other] = [policy(allow('S3:get*')), policy(allow('sqs:*'))];
  const no = policy(allow('*'), { Effect: 'Deny', NotAction: 'sqs:*', Resource: '*' });
  expect(allows({ identity: [other, yes], boundary: yes, session: [yes] }, get)).toBe(true);
  for (const bad of [other, no]) {
    expect(allows({ identity: [bad], boundary: yes, session: [yes] }, get)).toBe(false);
    expect(allows({ identity: [yes], boundary: bad, session: [yes] }, get)).toBe(false);
    expect(allows({ identity: [yes], boundary: yes, session: [bad] }, get)).toBe(false);
  }
  expect(allows({ identity: [yes], session: [] }, get)).toBe(false);
});

test.each([
  ['arn:aws:s3:::b/?.txt', true],
  ['arn:aws:s3:::b/${*}', false],
  ['arn:aws:s3:::B/*', false],
  ['arn:aws:s3:::b/${aws:username}*', false],
])('the resource %s: %s', (Resource, expected) => {
  expect(allows({ identity: [policy(allow('*', { Resource }))] }, get)).toBe(expected);
});

test.each([
  ['StringLike', 'ab', true],
  ['StringEquals', 'ab', false],
  ['StringLike', undefined, false],
  ['StringNotLike', undefined, true],
  ['StringNotLike', 'ab', false],
  ['StringEqualsIfExists', undefined, true],
  ['ForAnyValue:StringLike', ['x', 'ab'], true],
])('%s "a*" on %j: %s', (operator, value, expected) => {
  const identity = [policy(allow('*', { Condition: { [operator]: { key: 'a*' } } }))];
  expect(allows({ identity }, { ...get, context: value ? { key: value } : {} })).toBe(expected);
});
