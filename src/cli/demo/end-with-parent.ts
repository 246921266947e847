// Preloaded into each gateway of a testbed, so that none is left behind even if its parent gets kill -9.
const end = (): boolean => process.kill(process.pid, 'SIGKILL');
if (process.connected) process.on('disconnect', end);
else end();
