"""Sessions in Redis. Any worker can serve any session.

A request is applied to the worker's cached session by plain Python (`transaction`), and the result
is stored by one script (`sync.lua`) that first checks that the cache was current. If it was not,
the script responds with the current state and the request is applied again (`writer`).
Reads never write (`reader`, `listing`, `consistent_read`).
"""
