import { IAM } from '@aws-sdk/client-iam';
import type { Handler } from '../replay';

function attachment(kind: 'Role' | 'User'): Handler {
  return async (args, { aws }) => {
    const iam = new IAM(aws!.config);
    const input: any = args.pick(`${kind.toLowerCase()}:${kind}Name policy_arn:PolicyArn`);
    await iam[`attach${kind}Policy`](input);
    return { remove: () => iam[`detach${kind}Policy`](input) };
  };
}

async function deleteOldVersions(iam: IAM, PolicyArn: string): Promise<void> {
  for (const { VersionId, IsDefaultVersion } of (await iam.listPolicyVersions({ PolicyArn })).Versions!) {
    if (!IsDefaultVersion) await iam.deletePolicyVersion({ PolicyArn, VersionId });
  }
}

export const handlers: Record<string, Handler> = {
  async aws_iam_policy(args, { aws, previous }) {
    const iam = new IAM(aws!.config);
    const { PolicyName, PolicyDocument } = args.pick('name:PolicyName policy:PolicyDocument');
    const PolicyArn = previous?.arn ?? (await iam.createPolicy({ PolicyName, PolicyDocument })).Policy!.Arn;
    if (previous) {
      await iam.createPolicyVersion({ PolicyArn, PolicyDocument, SetAsDefault: true });
      await deleteOldVersions(iam, PolicyArn);
    }
    return { attributes: { arn: PolicyArn }, remove: () => iam.deletePolicy({ PolicyArn }) };
  },
  async aws_iam_role(args, { aws, previous }) {
    const iam = new IAM(aws!.config);
    const role: any = args.pick(
      'name:RoleName assume_role_policy:AssumeRolePolicyDocument permissions_boundary:PermissionsBoundary max_session_duration:MaxSessionDuration',
    );
    const { RoleName, AssumeRolePolicyDocument: PolicyDocument, MaxSessionDuration } = role;
    const Tags = Object.entries<string>(args.get('tags') ?? {}).map(([Key, Value]) => ({ Key, Value }));
    if (previous) {
      await iam.updateAssumeRolePolicy({ RoleName, PolicyDocument });
      await iam.updateRole({ RoleName, MaxSessionDuration });
    }
    const arn = previous?.arn ?? (await iam.createRole({ ...role, Tags })).Role!.Arn;
    return { attributes: { arn }, remove: () => iam.deleteRole({ RoleName }) };
  },
  async aws_iam_role_policy(args, { aws }) {
    const iam = new IAM(aws!.config);
    const policy: any = args.pick('role:RoleName name:PolicyName');
    await iam.putRolePolicy({ ...policy, PolicyDocument: args.get('policy') });
    return { remove: () => iam.deleteRolePolicy(policy) };
  },
  aws_iam_role_policy_attachment: attachment('Role'),

  async aws_iam_user(args, { aws }) {
    const iam = new IAM(aws!.config);
    const { UserName, PermissionsBoundary } = args.pick('name:UserName permissions_boundary:PermissionsBoundary');
    const forced = args.get('force_destroy');
    await iam.createUser({ UserName, PermissionsBoundary });
    return {
      async remove() {
        const keys = forced ? (await iam.listAccessKeys({ UserName })).AccessKeyMetadata! : [];
        for (const { AccessKeyId } of keys) await iam.deleteAccessKey({ UserName, AccessKeyId });
        await iam.deleteUser({ UserName });
      },
    };
  },
  aws_iam_user_policy_attachment: attachment('User'),

  async aws_iam_openid_connect_provider(args, { aws }) {
    const iam = new IAM(aws!.config);
    const input: any = args.pick('url:Url client_id_list:ClientIDList');
    const { OpenIDConnectProviderArn } = await iam.createOpenIDConnectProvider(input);
    return { remove: () => iam.deleteOpenIDConnectProvider({ OpenIDConnectProviderArn }) };
  },
};
