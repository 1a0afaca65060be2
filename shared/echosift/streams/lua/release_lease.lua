#!lua flags=allow-oom
-- Ends the tracker's lease, if this tracker has it. Its tracks go with it.
if redis.call('HGET', keys.tracks, args.holder_field) == args.tracker then redis.call('DEL', keys.tracks) end
