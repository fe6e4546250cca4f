"""How far backtest scores can be trusted. Tables and arrays in, numbers out: no store is involved."""
