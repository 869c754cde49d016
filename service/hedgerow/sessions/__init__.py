"""What all kinds of session share: settings, state, the ledger, the roster, history and views."""
