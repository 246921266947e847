#!lua flags=allow-oom
-- Leaves the replicas, so that the others need not wait to find us dead.
-- KEYS: 1 members
-- ARGV: our tokens

return redis.call('HDEL', KEYS[1], unpack(ARGV))
