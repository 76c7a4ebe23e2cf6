// Holds a network namespace open, and hands sockets of that namespace to its parent.
const net = require('node:net');

process.on('disconnect', () => process.exit());
process.on('message', ({ id, action, host, port }) => {
  const handle = action === 'listen' ? net.createServer().listen(port, host) : net.connect(port, host);
  handle.once('error', (error) => process.send({ id, error: error.message }));
  if (action === 'listen') handle.once('listening', () => process.send({ id }, handle, () => handle.close()));
  else handle.once('connect', () => process.send({ id }, handle)).pause();
});
process.send({ id: 0 });
