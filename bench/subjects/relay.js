// The least that node:dgram can do with a datagram: relay.js FROM_PORT TO_PORT BUFFER. It ends when stdin does.
const { createSocket } = require('node:dgram');

const [from, to, recvBufferSize] = process.argv.slice(2).map(Number);
const inward = createSocket({ type: 'udp4', recvBufferSize });
// Connected, which spares it an address lookup for each datagram.
const outward = createSocket('udp4');

inward.on('message', (datagram) => outward.send(datagram));
outward.connect(to, '127.0.0.1', () => inward.bind(from, '127.0.0.1', () => console.log('ready')));
process.stdin.on('end', () => process.exit()).resume();
