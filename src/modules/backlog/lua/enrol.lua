#!lua flags=allow-oom
-- Records that a backlog exists, so that it is found again once the configuration no longer names it.
-- KEYS: 1 set of every backlog
-- ARGV: 1 its name and peer, as JSON
return redis.call('SADD', KEYS[1], ARGV[1])
