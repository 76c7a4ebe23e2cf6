import { changedStacks } from '../bench/stacks';

test("one more grant changes only that team's stack, with the shared one or the callee's where it must", () => {
  expect(changedStacks()).toEqual({
    'a secret': ['team-1'],
    'a database level': ['shared', 'team-1'],
    'a prefix': ['team-1'],
    'a call to team-2': ['team-1', 'team-2'],
  });
});
