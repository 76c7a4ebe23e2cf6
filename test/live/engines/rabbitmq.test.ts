import { type ConfirmChannel, connect } from 'amqplib';
import { RabbitMq, SecretInput } from 'grantline';
import { type LiveRabbitMq, startRabbitMq } from '../servers/rabbitmq';
import { startVault } from '../servers/vault';
import { useServers } from '../support/servers';
import { AWKWARD_PASSWORD, EngineDeployment, type Issued, type Site } from './support';

const servers = useServers();
const admin = { username: 'vault admin', password: AWKWARD_PASSWORD, vhost: 'shop/eu' };
const REFUSED = /ACCESS.REFUSED/;
let rabbit: LiveRabbitMq;
let deployment: EngineDeployment;

function program({ platform, machine }: Site, managementUrl = rabbit.managementUrl, version = 1): void {
  const broker = new RabbitMq(platform, 'broker', {
    ...{ host: '127.0.0.1', port: rabbit.port, vhost: admin.vhost, managementUrl },
    admin: { username: admin.username, password: SecretInput.variable('password', { version }) },
  });
  broker.grantOwner(machine('owner'));
  broker.grantPublish(machine('publisher'), { exchanges: ['orders.eu'] });
  broker.grantConsume(machine('consumer'), { queues: ['billing'] });
  broker.grantPublishConsume(machine('both'), { exchanges: ['orders.eu'], queues: ['billing'] });
}

/** Runs `use` on a channel of its own, and fails with the broker's reason if that closes it. */
async function as<T>(
  { username, password }: Issued,
  use: (channel: ConfirmChannel) => Promise<T>,
  vhost = admin.vhost,
) {
  const url = `amqps://${username}:${password}@127.0.0.1:${rabbit.port}/${encodeURIComponent(vhost)}`;
  const connection = await connect(url, { ca: [servers.authority.pem] });
  const channel = await connection.on('error', () => undefined).createConfirmChannel();
  const closed = new Promise<never>((_resolve, reject) => channel.on('error', reject));
  return Promise.race([closed, use(channel)]).finally(() => connection.close());
}

const publishTo = (exchange: string) => (channel: ConfirmChannel) => {
  channel.publish(exchange, 'billing', Buffer.from('hello'));
  return channel.waitForConfirms();
};

beforeAll(async () => {
  const [vault, started] = await Promise.all([startVault(servers), startRabbitMq(servers)]);
  rabbit = started;
  await rabbit.createVhost(admin);
  deployment = new EngineDeployment(servers, vault, { password: admin.password });
  await deployment.deploy(program);
  await as(await deployment.issue('owner'), async (channel) => {
    for (const exchange of ['orders.eu', 'orders-eu', 'orders.eu2']) await channel.assertExchange(exchange, 'fanout');
    for (const queue of ['billing', 'billing2']) await channel.assertQueue(queue);
    await channel.bindQueue('billing', 'orders.eu', '');
  });
});

test('what a publisher sends, a consumer receives', async () => {
  await as(await deployment.issue('publisher'), publishTo('orders.eu'));
  const message = await as(await deployment.issue('consumer'), (channel) => channel.get('billing', { noAck: true }));
  expect(message && message.content.toString()).toBe('hello');
});

test('a publisher is refused other exchanges, queues and declarations', async () => {
  const publisher = await deployment.issue('publisher');
  for (const exchange of ['orders-eu', 'orders.eu2', ''])
    await expect(as(publisher, publishTo(exchange))).rejects.toThrow(REFUSED);
  await expect(as(publisher, (channel) => channel.get('billing'))).rejects.toThrow(REFUSED);
  await expect(as(publisher, (channel) => channel.assertQueue('mine'))).rejects.toThrow(REFUSED);
});

test('a consumer is refused other queues, publishing and deleting', async () => {
  const consumer = await deployment.issue('consumer');
  await expect(as(consumer, (channel) => channel.get('billing2'))).rejects.toThrow(REFUSED);
  await expect(as(consumer, publishTo('orders.eu'))).rejects.toThrow(REFUSED);
  await expect(as(consumer, (channel) => channel.deleteQueue('billing'))).rejects.toThrow(REFUSED);
});

test('one user can publish and consume, each within its names', async () => {
  const both = await deployment.issue('both');
  await as(both, publishTo('orders.eu'));
  expect(await as(both, (channel) => channel.get('billing', { noAck: true }))).toBeTruthy();
  await expect(as(both, publishTo('orders-eu'))).rejects.toThrow(REFUSED);
  await expect(as(both, (channel) => channel.get('billing2'))).rejects.toThrow(REFUSED);
});

test('another platform gets one role of the mount as an existing one, and its destroy leaves the mount', async () => {
  const guest = await deployment.borrow('publisher', RabbitMq, rabbit.port);
  const user = await guest.issue('guest');
  await as(user, publishTo('orders.eu'));
  expect((await (await guest.loginAs('guest')).call('GET', deployment.pathOf('owner'))).status).toBe(403);
  await guest.destroy();
  await as(await deployment.issue('publisher'), publishTo('orders.eu'));
});

test('an owner is refused other virtual hosts', async () => {
  await expect(as(await deployment.issue('owner'), publishTo(''), '/')).rejects.toThrow(/ConnectionClose/);
});

test('a user is gone after revocation', async () => {
  const user = await deployment.issue('consumer');
  expect(await rabbit.users()).toContain(user.username);
  await user.revoke();
  expect(await rabbit.users()).not.toContain(user.username);
});

test('a change of address keeps the password in Vault, and out of state', async () => {
  await deployment.deploy((site) => program(site, rabbit.managementUrl.replace('127.0.0.1', 'localhost')));
  await as(await deployment.issue('publisher'), publishTo('orders.eu'));
  await deployment.expectSettled('marker');
});

test('after Vault has refused a new password, the next deploy fails too, until the version is raised', async () => {
  const atVersion = (version: number) => deployment.deploy((site) => program(site, rabbit.managementUrl, version));
  deployment.targets.variables = { password: 'misspelt' };
  await expect(atVersion(2)).rejects.toThrow(/401|unauthorized/i);
  deployment.targets.variables = { password: admin.password };
  await expect(atVersion(2)).rejects.toThrow(/did not finish writing/);
  await atVersion(3);
  await as(await deployment.issue('publisher'), publishTo('orders.eu'));
});

test('a destroy with users out leaves none of them', async () => {
  await deployment.destroy();
  expect((await rabbit.users()).sort()).toEqual(['guest', admin.username]);
});
