"""The projection of one large clique: from scratch, or by following its eigenspace."""
