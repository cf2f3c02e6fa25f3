package vproc

import (
	"context"
	"fmt"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage"
)

// inspectionMessages lists what inspect takes and answers.
func inspectionMessages() []bynet.Message {
	return []bynet.Message{
		Share{}, Pieces{}, DescribePiece{}, PieceDescription{}, ReadPiece{}, Page{}, Gone{},
		VerifyShare{}, VerifyStore{}, Verified{},
	}
}

// inspect answers the messages of backups and checks.
func (v *Vproc) inspect(ctx context.Context, request bynet.Message) (_ bynet.Message, err error) {
	defer sqlerr.Recover(&err)
	switch m := request.(type) {
	case Share:
		return v.listPieces(ctx, m)
	case DescribePiece:
		return v.withPiece(ctx, m.Share, m.Piece, m.answer)
	case ReadPiece:
		return v.withPiece(ctx, m.Share, m.Piece, m.answer)
	case VerifyShare:
		report, err := v.store.Verify(ctx, m.Table, m.Map, m.Snapshot)
		return Verified{Report: report}, err
	case VerifyStore:
		findings, err := v.store.VerifyCheckpoint(ctx)
		return Verified{Report: storage.Report{Findings: findings}}, err
	}
	return nil, fmt.Errorf("vproc %d does not know the message %T", v.id, request)
}
