<?php
// Counts at HOST PORT until the key "stop" exists, checks every reply, and prints the count.
$redis = new Redis();
$redis->connect($argv[1], (int) $argv[2]);
$sha = $redis->script('load', "return redis.call('INCR', KEYS[1])");

$count = 0;
do {
    $replies = [
        $redis->incr('php'),
        ...$redis->multi()->incr('php')->incr('php')->exec(),
        ...$redis->pipeline()->incr('php')->incr('php')->exec(),
        $redis->evalSha($sha, ['php'], 1),
    ];
    foreach ($replies as $reply) {
        if ($reply !== ++$count) {
            throw new Exception('got ' . var_export($reply, true) . ", want $count: " . $redis->getLastError());
        }
    }
    usleep(10000);
} while (!$redis->exists('stop'));
echo "counted $count\n";
