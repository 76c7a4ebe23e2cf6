// Runs in a pod: asks the stand-in for Google who it is, by the unmodified library's default credentials.
import { GoogleAuth } from 'google-auth-library';

async function main(): Promise<void> {
  const auth = new GoogleAuth({ scopes: 'https://www.googleapis.com/auth/cloud-platform' });
  const client = await auth.getClient();
  const { data } = await client.request<object>({ url: `${process.argv[2]}/whoami` });
  const [project, { client_email: own }] = [await auth.getProjectId(), await auth.getCredentials()];
  console.log(JSON.stringify({ ...data, project, own, expiry: client.credentials.expiry_date }));
}

void main();
