"""The Newton equations on whole cliques, by the dense Schur complement or by QR."""
