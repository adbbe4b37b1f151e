"""Tiepoint's own placement: sites ranked on a model of the loss, sized and checked by load flow."""
