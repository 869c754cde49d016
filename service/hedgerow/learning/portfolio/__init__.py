"""Portfolios: wealth compounds, holdings drift with prices, and every trade pays its fee.

    assets  ->  leader  ->  chain of cushions  ->  caps  ->  no-trade band  ->  guard  ->  weights

Read `fund` for the state, then `engine` for one round from end to end.
"""
