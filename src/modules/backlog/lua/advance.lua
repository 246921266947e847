#!lua flags=allow-oom
-- Applies signals, expires bundles, fires timers and takes what may be sent. Run twice, it takes bundles
-- that nobody sends; their timers bring them back.
-- KEYS: see lib/queue.lua
-- ARGV and the reply: see lib/advance.lua. `serial` may be that of a hold.lua call that ran after all.
-- @include advance
return advance()
