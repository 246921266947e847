#!lua flags=no-writes
-- KEYS: 1 set of every backlog
-- Returns the name and peer of each, as JSON
return redis.call('SMEMBERS', KEYS[1])
