package sqlerr

// Code is a MySQL error number.
type Code uint16

// The error numbers in use, in MySQL's numbering.
const (
	CannotCreateFile     Code = 1004
	DatabaseExists       Code = 1007
	NoSuchDatabaseToDrop Code = 1008
	FileNotFound         Code = 1017
	DiskFull             Code = 1021
	StorageFailure       Code = 1030
	Corrupt              Code = 1034
	OutOfMemory          Code = 1038
	DatabaseAccessDenied Code = 1044
	AccessDenied         Code = 1045
	NoDatabase           Code = 1046
	NullNotAllowed       Code = 1048
	UnknownDatabase      Code = 1049
	TableExists          Code = 1050
	NoSuchTableToDrop    Code = 1051
	AmbiguousColumn      Code = 1052
	ShuttingDown         Code = 1053
	UnknownColumn        Code = 1054
	NotInGroupBy         Code = 1055
	NameTooLong          Code = 1059
	DuplicateColumn      Code = 1060
	DuplicateKeyName     Code = 1061
	DuplicateEntry       Code = 1062
	Syntax               Code = 1064
	EmptyQuery           Code = 1065
	DuplicateAlias       Code = 1066
	InvalidDefault       Code = 1067
	MultiplePrimaryKeys  Code = 1068
	UnknownKeyColumn     Code = 1072
	FileExists           Code = 1086
	NoSuchKey            Code = 1091
	NoSuchConnection     Code = 1094
	Internal             Code = 1105
	ColumnNamedTwice     Code = 1110
	MisplacedAggregate   Code = 1111
	TooManyColumns       Code = 1117
	ValueCount           Code = 1136
	BadRegexp            Code = 1139
	TableAccessDenied    Code = 1142
	UnknownTable         Code = 1146
	TooLarge             Code = 1153
	UnknownVariable      Code = 1193
	BadArgument          Code = 1210
	Deadlock             Code = 1213
	ColumnCount          Code = 1222
	BadVariableValue     Code = 1231
	NotSupported         Code = 1235
	OperandColumns       Code = 1241
	SubqueryRows         Code = 1242
	TooFewFields         Code = 1261
	TooManyFields        Code = 1262
	ValueOutOfRange      Code = 1264
	BadValue             Code = 1292
	UnknownFunction      Code = 1305
	Interrupted          Code = 1317
	WrongObject          Code = 1347
	ViewColumnCount      Code = 1353
	InvalidView          Code = 1356
	NoDefault            Code = 1364
	BadFieldValue        Code = 1366
	ValueTooLong         Code = 1406
	BadPrecision         Code = 1426
	TooDeep              Code = 1436
	RowIsReferenced      Code = 1451
	NoParentRow          Code = 1452
	ArgumentCount        Code = 1582
	Overflow             Code = 1690
	ReadOnlyTransaction  Code = 1792
	BadForeignKey        Code = 1822
	OutOfSync            Code = 2014
	Timeout              Code = 3024
	TypeMismatch         Code = 3064
	BadJSON              Code = 3140
	MisplacedWindow      Code = 3593
	RecursionLimit       Code = 3636
	BadPartition         Code = 1507
	NoPartition          Code = 1526
	CheckViolated        Code = 3819
	TooManyConnections   Code = 1040
	BadHandshake         Code = 1043
	UnknownCommand       Code = 1047
	CannotKill           Code = 1095
	NoSuchGrant          Code = 1141
	BadGrant             Code = 1144
	UserConnections      Code = 1226
	PrivilegeNeeded      Code = 1227
	UnknownStatement     Code = 1243
	ForbiddenByOption    Code = 1290
	TooManyParameters    Code = 1390
	UserOperation        Code = 1396
	TooManyStatements    Code = 1461
	UnknownPlugin        Code = 1524
	BadPassword          Code = 1819
	ConnectionFailed     Code = 2003
	ConnectionLost       Code = 2013
	AccountLocked        Code = 3118
	InsecureTransport    Code = 3159
	LocalFilesOff        Code = 3948
)

// The errors of a cluster.
const (
	// Refused is for a node that may not join.
	Refused Code = 1130
	// CommitUnknown is for a commit whose outcome could not be learnt.
	CommitUnknown Code = 1180
	// VprocLost is for a vproc that has no copy left to serve it.
	VprocLost Code = 1296
	// StartOver is for a read whose lost work cannot be redone apart from the rest.
	StartOver Code = 1615
	// Unavailable is for a node, a vproc or the registry that cannot be reached for now.
	Unavailable Code = 1297
)

// State returns the SQLSTATE that goes with the number.
func (c Code) State() string {
	switch c {
	case TooFewFields, TooManyFields:
		return "01000"
	case TooManyConnections:
		return "08004"
	case ShuttingDown, TooLarge, UnknownCommand, BadHandshake:
		return "08S01"
	case ColumnCount, OperandColumns, SubqueryRows:
		return "21000"
	case ValueCount:
		return "21S01"
	case ValueTooLong:
		return "22001"
	case ValueOutOfRange, Overflow:
		return "22003"
	case BadValue:
		return "22007"
	case BadJSON:
		return "22032"
	case NullNotAllowed, AmbiguousColumn, DuplicateEntry, RowIsReferenced, NoParentRow:
		return "23000"
	case ReadOnlyTransaction:
		return "25006"
	case AccessDenied:
		return "28000"
	case NoDatabase:
		return "3D000"
	case Deadlock:
		return "40001"
	case DatabaseAccessDenied, UnknownDatabase, NotInGroupBy, NameTooLong, DuplicateKeyName,
		Syntax, EmptyQuery, DuplicateAlias, InvalidDefault, MultiplePrimaryKeys,
		UnknownKeyColumn, ColumnNamedTwice, BadRegexp, TableAccessDenied, BadVariableValue,
		NotSupported, UnknownFunction, BadPrecision, ArgumentCount, NoSuchGrant, BadGrant, UserConnections, PrivilegeNeeded, TooManyStatements:
		return "42000"
	case TableExists:
		return "42S01"
	case NoSuchTableToDrop, UnknownTable:
		return "42S02"
	case DuplicateColumn:
		return "42S21"
	case UnknownColumn:
		return "42S22"
	case Interrupted:
		return "70100"
	case OutOfMemory:
		return "HY001"
	}
	return "HY000"
}
