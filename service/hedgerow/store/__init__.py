"""Sessions in Redis. Any worker can serve any session.

A request is applied to the worker's copy of the session by plain Python (`transaction`), and the
result is stored by one script (`sync.lua`) that first checks that the copy was current. If it was
not, the script answers with the current state and the request is applied again (`writer`).
Reads take a way of their own, which never writes (`reader`, `gathering`).
"""
