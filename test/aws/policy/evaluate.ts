// Judges a request as IAM would, for what moto does not enforce: boundaries, session policies and conditions.
// It shares no code with lib/aws, and throws on whatever it does not know.
import type { Synthesized } from 'grantline/testing';

export interface Policies {
  readonly identity: readonly any[];
  readonly boundary?: any;
  /** Left out where the credentials are no session with policies. */
  readonly session?: readonly any[];
}

export interface Request {
  readonly action: string;
  readonly resource: string;
  readonly context?: Readonly<Record<string, string | readonly string[]>>;
}

function matches(pattern: string, value: string, { context = {} }: Request, wildcards = true): boolean {
  if (!value.startsWith(pattern.split(/[*?$]/, 1)[0]!)) return false;
  const literal = (text: string): string => text.replace(/[^\w\s]/g, (c) => `\\u{${c.codePointAt(0)!.toString(16)}}`);
  const source = pattern.replace(/\$\{([^}]+)\}|./gsu, (piece, variable?: string) => {
    if (!variable) return (wildcards && { '*': '.*', '?': '.' }[piece]) || literal(piece);
    const replacement = '*?$'.includes(variable) ? variable : context[variable];
    return typeof replacement === 'string' ? literal(replacement) : '(?!)';
  });
  return new RegExp(`^${source}$`, 'su').test(value);
}

function holds(operator: string, key: string, wanted: string[], request: Request): boolean {
  const [, set, not, how, ifExists] =
    /^(ForAnyValue:)?(?:String|Arn)(Not)?(Equals|Like)(IfExists)?$/.exec(operator) ?? [];
  if (!how) throw new Error(`The evaluator does not know the operator ${operator}`);
  const given = request.context?.[key];
  if (given === undefined) return Boolean(ifExists || (not && !set));
  if (!set && typeof given !== 'string') throw new Error(`${operator} does not take the several values of ${key}`);
  const wildcards = how === 'Like' || operator.includes('Arn');
  return [given].flat().some((value) => !not === wanted.some((each) => matches(each, value, request, wildcards)));
}

function applies(statement: any, request: Request): boolean {
  const element = (name: string, test: (pattern: string) => boolean): boolean =>
    statement[name] ? [statement[name]].flat().some(test) : ![statement[`Not${name}`]].flat().some(test);
  return (
    element('Action', (pattern) => matches(pattern.toLowerCase(), request.action.toLowerCase(), request)) &&
    element('Resource', (pattern) => matches(pattern, request.resource, request)) &&
    Object.entries<any>(statement.Condition ?? {}).every(([operator, keys]) =>
      Object.entries<any>(keys).every(([key, wanted]) => holds(operator, key, [wanted].flat(), request)),
    )
  );
}

/** A deny anywhere wins. Otherwise the identity's policies, the boundary and the session's must each allow it. */
export function allows({ identity, boundary, session }: Policies, request: Request): boolean {
  const layers = [identity, boundary && [boundary], session].filter(Boolean) as any[][];
  const effects = layers.map((documents) =>
    documents
      .flatMap(({ Statement }) => Statement)
      .filter((statement) => applies(statement, request))
      .map(({ Effect }) => Effect),
  );
  return effects.every((found) => found.includes('Allow') && !found.includes('Deny'));
}

/** Whether a trust policy, or the policy of a resource, lets a service or the principal with that ARN in. */
export function admits(argument: string, principal: string, request: Request): boolean {
  const Statement = documentOf(argument)
    .Statement.filter(({ Principal }: any) => Object.values(Principal).flat().includes(principal))
    .map((statement: object) => ({ Resource: '*', ...statement }));
  return allows({ identity: [{ Statement }] }, request);
}

type Output = Pick<Synthesized, 'terraform'>;

function all({ terraform }: Output, type: string): any[] {
  return Object.values(terraform).flatMap((stack) => Object.values(stack.resource?.[type] ?? {}));
}

function one(output: Output, type: string, name: string, test = (each: any) => each.name === name): any {
  const found = all(output, type).filter(test);
  if (found.length !== 1) throw new Error(`The output has ${found.length} of ${type} ${name}`);
  return found[0];
}

/** A policy argument, as Terraform hands it to AWS. References stay as they are. */
export function documentOf(argument: string): any {
  return JSON.parse(argument.replace(/\$\{"([$%]+)"\}|\$(\$\{)|%(%\{)/g, '$1$2$3'));
}

function managed(output: Output, arn: string): any {
  return documentOf(one(output, 'aws_iam_policy', arn.split('/').at(-1)!).policy);
}

/** The policies of an IAM role or user that the output creates. */
export function iamPrincipal(output: Output, kind: 'role' | 'user', name: string): Policies {
  const { permissions_boundary: boundary } = one(output, `aws_iam_${kind}`, name);
  const own = (type: string): any[] => all(output, type).filter((each) => each[kind] === name);
  return {
    identity: [
      ...own(`aws_iam_${kind}_policy`).map(({ policy }) => documentOf(policy)),
      ...own(`aws_iam_${kind}_policy_attachment`).map(({ policy_arn }) => managed(output, policy_arn)),
    ],
    boundary: boundary && managed(output, boundary),
  };
}

/** The policies behind the credentials that Vault issues at `path`, such as `prod/aws/sts/eu-1_shop_api`. */
export function principalOf(output: Output, path: string): Policies {
  const [, backend, name] = /^(.+)\/(?:sts|creds)\/([^/]+)$/.exec(path) ?? [];
  const role = one(output, 'vault_aws_secret_backend_role', path, (r) => r.backend === backend && r.name === name);
  if (role.credential_type === 'assumed_role') return iamPrincipal(output, 'role', role.role_arns[0].split('/').at(-1));
  const documents = [
    ...(role.policy_document ? [documentOf(role.policy_document)] : []),
    ...(role.policy_arns ?? []).map((arn: string) => managed(output, arn)),
  ];
  if (role.credential_type === 'iam_user') {
    return { identity: documents, boundary: managed(output, role.permissions_boundary_arn) };
  }
  // Vault's user is declared under the same names as its mount.
  const stacks = Object.values(output.terraform).map(({ resource }) => resource ?? {});
  const mounts = stacks.flatMap((resources) => Object.entries(resources.vault_mount ?? {}));
  const [id] = mounts.find(([, mount]) => mount.path === backend)!;
  const user = stacks.map((resources) => resources.aws_iam_user?.[`${id}_vault`]).find(Boolean)!;
  return { ...iamPrincipal(output, 'user', user.name as string), session: documents };
}
