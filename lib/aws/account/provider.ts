import { AwsProvider } from '@cdktf/provider-aws/lib/provider';
import { type TerraformStack, Token, Tokenization } from 'cdktf';
import { requireProvider } from '../../core/cdktf/provider-versions';
import { terraformData } from '../../core/cdktf/text';
import { throwError } from '../../core/checks/findings';
import { type Check, instanceOf, object, optional } from '../../core/checks/props';
import { logicalId } from '../../core/model/names';
import type { AccountContext } from './context';

const KEYS = ['accessKey', 'secretKey', 'token'];
const DERIVED = ['alias', 'region', 'allowedAccountIds', 'forbiddenAccountIds'];

/** Terraform checks the values. These two would not reach it. */
const setting: Check = (value, field, place) => {
  // A tag may be null.
  if (value === null && !field.includes('.tags.'))
    throwError(place, 'invalid-prop', `${field} is null`, 'leave it out');
  if (Tokenization.isResolvable(value)) {
    const fix = "give it a type: a variable's stringValue, or Token.asString(...)";
    throwError(place, 'unresolved-token', `${field} is a Terraform reference without a type`, fix);
  }
  if (typeof value === 'object' && value !== null)
    for (const [key, inner] of Object.entries(value)) setting(inner, `${field}.${key}`, place);
};

/** The bindings drop a misspelled setting, so the names are checked against their setters. */
export function checkProviderSettings(account: AccountContext): void {
  const { provider: settings } = account.props;
  if (typeof settings !== 'object') return;
  const key = KEYS.find((name) => name in settings);
  if (key) {
    const fix = 'give Terraform its AWS credentials through the environment, a profile or assumeRole';
    throwError(account, 'literal-secret', `provider.${key} would be written to the output`, fix);
  }
  const names = Object.entries(Object.getOwnPropertyDescriptors(AwsProvider.prototype))
    .filter(([name, { set }]) => set && ![...KEYS, ...DERIVED].includes(name))
    .map(([name]) => [name, optional(setting)]);
  object(Object.fromEntries(names))(settings, 'provider', account);
}

/** The account's provider in one stack. The user's own is tied to the account too. */
export function createProvider(account: AccountContext, stack: TerraformStack): AwsProvider {
  const { accountId, region, props } = account;
  requireProvider(stack, 'aws');
  if (typeof props.provider !== 'function') {
    return new AwsProvider(stack, `aws-provider-${account.node.path}`, {
      ...terraformData(props.provider),
      alias: logicalId([account.platform.name, account.name]),
      region,
      allowedAccountIds: [accountId],
    });
  }
  const own = props.provider(stack);
  instanceOf(AwsProvider)(own, 'the result of provider()', account);
  const refuse = (problem: string, fix: string): never =>
    throwError(account, 'provider-mismatch', `the provider ${own.node.path} ${problem}`, fix);
  if (own.cdktfStack !== stack)
    refuse(`is not in stack ${stack.node.id}`, 'create one in the stack that the function is given');
  own.region ??= region;
  if (own.region !== region && !Token.isUnresolved(own.region)) {
    refuse(`is for ${own.region}, but ARNs are computed for ${region}`, 'give both the same region');
  }
  if (!own.forbiddenAccountIds) own.allowedAccountIds ??= [accountId];
  const allowed = own.allowedAccountIds ?? [accountId];
  if (
    own.forbiddenAccountIds?.includes(accountId) ||
    !(allowed.includes(accountId) || allowed.some(Token.isUnresolved))
  ) {
    refuse(`may not work in account ${accountId}`, 'give each account a provider of its own');
  }
  return own;
}
